import csv
import json
import os
import resource
import signal

import psutil
import pytest
from workshop import BAD_ARC, gcodeopt, holes, read_tree, start, wait_until, write_tree

from gcodeopt import InputError, __version__, batch, optimize
from gcodeopt.batch.find import looks_like_gcode
from gcodeopt.batch.manifest import MANIFEST_NAME
from gcodeopt.batch.settings import Rules, matches
from gcodeopt.batch.task import Task, run_task
from gcodeopt.search import budget


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def library(tmp_path):
    return write_tree(tmp_path / "library", {f"jobs/{k}.nc": holes(k, 10 + 10 * k) for k in range(3)})


def by_name(result, key):
    return {row["program"]: row[key] for row in result.report["programs"]}


def test_outputs_equal_the_filters_and_a_bad_file_stops_nothing(tmp_path, out, samples):
    programs = {
        "mill/PLATE.NC": (samples / "plate.nc").read_bytes(),
        "mill/deep/O1001": holes(1).replace("\n", "\r\n").encode("utf-16"),
        os.fsdecode(b"gr\xf6\xdfe.txt"): holes(2).replace("plate", "Größe").encode("cp1252"),
    }
    others = {
        "bad.nc": BAD_ARC,
        "notes.txt": "Use G0 X0 first.\n",
        "old.nc.bak": holes(3),
        ".hidden.nc": "\0",
    }
    source = write_tree(tmp_path / "library", programs | others)
    before = read_tree(source)
    run = gcodeopt("batch", source, "-o", out, "-m", "linuxcnc-mill", "--seed", 3, "--json", "-", status=1)
    assert "bad.nc:4: error: this arc" in run.stderr
    assert json.loads(run.stdout)["optimized"] == 3
    assert read_tree(out) == {
        name: optimize(data, "linuxcnc-mill", seed=3).data for name, data in programs.items()
    }
    filtered = gcodeopt("optimize", source / "mill/PLATE.NC", "-m", "linuxcnc-mill", "--seed", 3).stdout
    assert (out / "mill/PLATE.NC").read_bytes() == filtered
    assert read_tree(source) == before
    assert "1 program failed" in (out / "gcodeopt-summary.html").read_text()


def test_programs_are_known_by_content(samples):
    for path in samples.rglob("*.*"):
        if path.suffix in (".nc", ".dxf", ".drl", ".csv", ".toml", ".ini", ".tbl"):
            assert looks_like_gcode(path.read_bytes()) == (path.suffix == ".nc"), path
    assert not looks_like_gcode(b"%FSLAX46Y46*%\nG01*\nX100Y100D02*\nX200Y100D01*\nM02*\n")


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("laser/*", True),
        ("Laser\\", True),
        ("**/laser/**/*.nc", True),
        ("a?.NC", True),
        ("*.tap", False),
        ("sub/*", False),
    ],
)
def test_patterns(pattern, expected):
    assert matches("laser/sub/a1.nc", pattern) == expected


def test_rules_pick_machines_and_options_and_a_dry_run_writes_nothing(tmp_path, out, samples):
    laser = (samples / "coasters.nc").read_bytes()
    source = write_tree(
        tmp_path / "library", {"laser/a.nc": laser, "b.nc": holes(1), "proven/c.nc": holes(2)}
    )
    rules = tmp_path / "rules.toml"
    rules.write_text(
        'version = 1\n[[rule]]\npattern = "proven/"\nskip = true\n'
        '[[rule]]\npattern = "laser/*"\nmachine = "grbl-laser"\nreverse = true\n'
        '[[rule]]\npattern = "*.typo"\n'
    )
    run = gcodeopt("batch", source, "-o", out, "-m", "pcb-mill", "--config", rules, "--dry-run")
    assert [line.split() for line in run.stdout.decode().splitlines()[1:]] == [
        ["b.nc", "pcb-mill", "optimise"],
        ["laser/a.nc", "grbl-laser", "optimise"],
    ]
    assert "no program matches '*.typo'" in run.stderr and not out.exists()
    batch(source, out, "pcb-mill", config=rules, jobs=1)
    assert read_tree(out) == {
        "laser/a.nc": optimize(laser, "grbl-laser", reverse=True).data,
        "b.nc": optimize(holes(1), "pcb-mill").data,
    }


@pytest.mark.parametrize("line", ['machine = "grbl-lazer"', "trim_iar = true", "stock_top = nan"])
def test_a_slip_in_the_rules_stops_the_run_before_it_starts(tmp_path, library, out, line):
    (tmp_path / "rules.toml").write_text(f'version = 1\n[[rule]]\npattern = "*"\n{line}\n')
    with pytest.raises(InputError, match=r"rules\.toml"):
        batch(library, out, config=tmp_path / "rules.toml")
    assert not out.exists()


def test_only_what_changed_is_done_again(library, out):
    batch(library, out, jobs=1)
    write_tree(library, {"jobs/0.nc": holes(9)})
    (out / "jobs/1.nc").write_text("G0")
    with (out / MANIFEST_NAME).open("a") as manifest:
        manifest.write('{"name": "jobs/2.nc", "inp')
    assert by_name(batch(library, out, jobs=1), "reused") == {
        "jobs/0.nc": False,
        "jobs/1.nc": False,
        "jobs/2.nc": True,
    }
    assert read_tree(out) == {name: optimize(data).data for name, data in read_tree(library).items()}
    assert batch(library, out).report["reused"] == 3
    for change in ({"machine": "pcb-mill"}, {"seed": 1}, {"force": True}):
        assert batch(library, out, dry_run=True, **change).report["reused"] == 0
    write_tree(library, {"jobs/0.nc": BAD_ARC})
    assert "earlier output is removed" in by_name(batch(library, out), "error")["jobs/0.nc"]
    assert not (out / "jobs/0.nc").exists()


def test_a_later_manifest_is_refused(library, out):
    write_tree(out, {MANIFEST_NAME: '{"version": 2}\n'})
    with pytest.raises(InputError, match="later release"):
        batch(library, out)


def test_quantities_change_the_ranking_and_names_stay_text(tmp_path, library, out):
    write_tree(library, {"=cmd().nc": holes(7, 15)})
    plain = batch(library, out, jobs=1)
    saved_s = by_name(plain, "saved_s")
    assert list(saved_s.values()) == sorted(saved_s.values(), reverse=True)
    assert next(iter(saved_s)) == "jobs/2.nc"
    (tmp_path / "year.csv").write_text("Program;Qty\nJOBS\\0.nc;500\n2;3\nlost.nc;1\n", "utf-16")
    yearly = batch(library, out, quantities=tmp_path / "year.csv")
    rows = list(csv.DictReader(yearly.csv().decode().splitlines()))
    assert [row["program"] for row in rows] == ["jobs/0.nc", "jobs/2.nc", "jobs/1.nc", "'=cmd().nc"]
    expected_s = 500 * saved_s["jobs/0.nc"] + 3 * saved_s["jobs/2.nc"]
    assert yearly.report["yearly_saved_s"] == pytest.approx(expected_s, abs=0.01)
    assert "lost.nc" in yearly.report["warnings"][0]


def test_no_choice_of_output_changes_a_source(library, out):
    before = read_tree(library)
    for folder in (library, library / "jobs"):
        with pytest.raises(InputError, match="source folder"):
            batch(library, folder)
    out.mkdir()
    (out / "jobs").symlink_to(library / "jobs")
    assert batch(library, out).report["failed"] == 3
    gcodeopt("batch", library, "-o", out, "--csv", library / "jobs/0.nc", status=2)
    assert read_tree(library) == before


def test_an_output_folder_inside_the_source_is_not_read(library):
    batch(library, library / "fast", jobs=1)
    assert len(batch(library, library / "fast").report["programs"]) == 3


def test_a_full_disk_leaves_no_truncated_program(library, out):
    write_tree(library, {"big.nc": holes(5, 12) + "(a long remark)\n" * 4000})

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    optimize(holes(0))  # Under the limit, kernels could not be cached.
    run = gcodeopt("batch", library, "-o", out, "-j", 1, status=1, preexec_fn=limit_files)
    assert "big.nc: error: cannot write this file" in run.stderr
    assert sorted(read_tree(out)) == ["jobs/0.nc", "jobs/1.nc", "jobs/2.nc"]


def test_a_worker_killed_at_work_is_named_in_the_exit_status(tmp_path, library, out):
    with (
        (tmp_path / "said").open("w") as said,
        start("batch", library, "-o", out, "-j", 1, stderr=said) as run,
    ):
        [worker] = wait_until(psutil.Process(run.pid).children)
        wait_until(lambda: sum(worker.cpu_times()[:2]) > 0.1)
        worker.kill()
    assert run.returncode == 1
    assert "jobs/2.nc: error: its worker stopped" in (tmp_path / "said").read_text()
    assert sorted(read_tree(out)) == ["jobs/0.nc", "jobs/1.nc"]


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_resumes(tmp_path, out, blow):
    source = write_tree(tmp_path / "library", {f"{k}.nc": holes(k, 60) for k in range(16)})
    with start("batch", source, "-o", out, "-j", 1) as run:
        wait_until(lambda: len(list(out.glob("*.nc"))) >= 3)
        [worker] = psutil.Process(run.pid).children()
        run.send_signal(blow)
    wait_until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
    write_tree(out, {".9.nc.0123abcd.partial": "G0"})
    assert 2 <= batch(source, out, jobs=1).report["reused"] < 16
    assert read_tree(out) == {name: optimize(data).data for name, data in read_tree(source).items()}


def test_a_worker_searches_on_its_share_of_the_cores(monkeypatch):
    monkeypatch.setattr(budget, "core_count", lambda: 64)
    setting = Rules("generic", {}, None).setting_for("a.nc")
    outcome = run_task(Task("a.nc", holes(1).encode(), setting, threads=1, version=__version__))
    assert outcome.report["status"] == "optimized"
    with budget.open_budget(1.0) as opened:
        assert opened.cores == 1
