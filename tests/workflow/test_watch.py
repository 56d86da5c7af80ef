import subprocess
import sys

import pytest
from workshop import BAD_ARC, holes, read_tree, start, wait_until, write_tree

from gcodeopt import optimize
from gcodeopt.batch.local import local_workers
from gcodeopt.batch.mirror import Mirror
from gcodeopt.batch.settings import Rules
from gcodeopt.batch.watch import Watcher


@pytest.fixture(scope="module")
def workers():
    with local_workers(1, print) as started:
        yield started


@pytest.fixture
def look(tmp_path, workers):
    """The names that a watcher with a settling time of 2 s takes up at each of these times."""
    (tmp_path / "in").mkdir()
    mirror = Mirror(tmp_path / "in", tmp_path / "out", Rules("generic", {}, None))
    mirror.prepare()
    watcher = Watcher(mirror, workers, settle_s=2, threads=1)
    return lambda *times_s: [row.name for now_s in times_s for row in watcher.look(now_s)]


def test_a_file_is_taken_once_it_is_still_and_has_its_end(tmp_path, look):
    text = holes(1)
    write_tree(tmp_path, {"in/a.nc": text[:200], "in/a.nc.tmp": text, "in/empty.nc": ""})
    assert look(0, 3, 9) == []
    write_tree(tmp_path, {"in/a.nc": text})
    assert look(10, 11) == []
    assert look(12, 13, 99) == ["a.nc"]
    assert read_tree(tmp_path / "out") == {"a.nc": optimize(text).data}


def test_a_program_with_no_end_code_waits_longer(tmp_path, look):
    write_tree(tmp_path, {"in/a.nc": holes(1).removesuffix("M2\n")})
    assert look(0, 9) == [] and look(10) == ["a.nc"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells whether a file has a writer")
def test_a_file_that_is_open_for_writing_waits(tmp_path, look):
    with (tmp_path / "in/a.nc").open("w") as stream:
        print(holes(1), file=stream, flush=True)
        assert look(0, 1000) == []
    assert look(1001) == ["a.nc"]


def test_a_failure_withdraws_the_old_result_and_leaves_a_notice(tmp_path, look):
    for now_s, text in enumerate([holes(1), BAD_ARC]):
        write_tree(tmp_path, {"in/a.nc": text})
        assert look(10 * now_s, 10 * now_s + 2) == ["a.nc"]
    [(name, notice)] = read_tree(tmp_path / "out").items()
    assert name == "a.nc.error.txt" and b"this arc" in notice and bytes(tmp_path / "in/a.nc") in notice
    write_tree(tmp_path, {"in/a.nc": holes(2)})
    look(20, 22)
    assert list(read_tree(tmp_path / "out")) == ["a.nc"]


def test_the_command_runs_until_it_is_stopped(tmp_path):
    with start("watch", tmp_path, "-o", tmp_path / "out", "--settle", 0.1, stderr=subprocess.PIPE) as run:
        try:
            assert b"watching" in run.stderr.readline()
            write_tree(tmp_path, {"job/a.nc": holes(1)})
            wait_until((tmp_path / "out/job/a.nc").exists)
        finally:
            run.terminate()
        assert b"stopped watching" in run.stderr.read()
    assert run.returncode == 0
    assert read_tree(tmp_path / "out") == {"job/a.nc": optimize(holes(1)).data}
