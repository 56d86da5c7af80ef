import re
from dataclasses import replace

import numpy as np
import oracle
import pytest
from click.testing import CliRunner

import gcodeopt
from gcodeopt.cli.main import cli
from gcodeopt.gcode.program import read_program
from gcodeopt.machine import load_machine
from gcodeopt.plan.magazine.recheck import check_rewrite

MOVED = {"slots": 6, "lock": {4: 1, 5: 2}, "renumber": True}


def program(tools, *, park="G53 G0 Z0.\n", stage=False, extra=""):
    sections = [
        f"T{tool} M6\n{f'T{tools[(at + 1) % len(tools)]}' * stage}\nS{1000 + tool} M3\nG0 X0. Y{at}.\n"
        f"G43 Z5. H{tool} M8\nG1 Z-1. F300.\nX50.\n{extra}G0 Z5.\n{park}"
        for at, tool in enumerate(tools)
    ]
    return "G21 G90 G17\n" + "".join(sections) + "M30\n"


def tools_fetched(text):
    """Runs the text as an operator and a machine would, where T is the pocket."""
    held, told, fetched, ready = {}, {}, [], None
    for line in text.splitlines():
        if load := re.fullmatch(r"\((MSG, )?LOAD OLD T(\d+) IN POCKET (\d+)\)", line):
            (told if load[1] else held)[int(load[3])] = int(load[2])
        elif line == "M0":
            held, told = held | told, {}
        elif call := re.match(r"T(\d+)", line):
            ready = int(call[1])
        if line.endswith("M6"):
            fetched.append(held[ready])
        if row := re.search(r" H(\d+)", line):
            assert held[int(row[1])] == fetched[-1]
    return fetched


@pytest.mark.parametrize("seed", range(30))
def test_renumbered_programs_fetch_the_same_tools_even_when_run_again(seed):
    rng = np.random.default_rng(seed)
    tools = rng.integers(1, 8, 12).tolist()
    text = program(tools, stage=seed % 2 == 0, park="G28\n" * (seed % 3 > 0))
    options = {"slots": int(rng.integers(2, 11)), "duplicates": seed % 5 == 0, "repeat": seed % 4 == 0}
    new = gcodeopt.magazine(text, "fanuc-vmc", renumber=True, **options).text
    assert tools_fetched(new + re.sub(r"\(LOAD.*", "", new)) == tools * 2


@pytest.mark.parametrize("options", [{}, {"slots": 5}, {"slots": 16, "duplicates": True}])
def test_linuxcnc_runs_the_renumbered_sample_as_the_original(needs_rs274, samples, options):
    text = (samples / "magazine/housing.nc").read_text()
    new = gcodeopt.magazine(text, "linuxcnc-mill", renumber=True, **options).text

    def without_tools(text):
        steps = oracle.steps(text)
        return [
            replace(s, state=[pair for pair in s.state if pair[0] not in ("tool", "stops")]) for s in steps
        ]

    assert new != text
    assert without_tools(new) == without_tools(text)


def test_renumbering_keeps_the_manner_and_the_encoding():
    text = "%\r\nO12 (6061-T1 Tür)\r\n(T1 D=6)\r\nt01m6\r\ng43h01z5.\r\ng41d1 g1x1.f9.\r\ng40x2.\r\n"
    text += "T2 M6 (TOOL 2)\r\nG43 H2 D22\r\nG41.1 D2\r\nT0 M6\r\n%"
    new = gcodeopt.magazine(text.encode("utf-16"), "fanuc-vmc", **MOVED).data.decode("utf-16").split("\r\n")
    assert new[:3] == ["%", "O12 (6061-T1 Tür)", "(GCODEOPT MAGAZINE)"]
    assert new[4:] == [
        *("(LOAD OLD T1 IN POCKET 4)", "(LOAD OLD T2 IN POCKET 5)", "(T4 D=6)", "t04m6", "g43h04z5."),
        *("g41d4 g1x1.f9.", "g40x2.", "T5 M6 (TOOL 5)", "G43 H5 D22", "G41.1 D2", "T0 M6", "%"),
    ]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("T#100 M6", "macro|which tool"),
        ("G43 H[#1+1]", "a macro here"),
        ("#101=#4120", "a macro here"),
        ("#2001=5.", "a macro here"),
        ("#1=#<_current_tool>", "a macro here"),
        ("G65 P9023 A1.", "another file"),
        ("M98 P2000", "another file"),
        ("o<probe> call", "another file"),
        ("G10 L1 P2 Z3.", "by number"),
        ("M61 Q2", "by number"),
        ("G12 I5. D1", "unknown code"),
        ("G41 D4", "needs that offset row"),
        ("T9", "no new number"),
    ],
)
def test_renumbering_is_refused_where_a_tool_is_named_out_of_reach(line, words):
    text = program([1, 2], extra=line + "\n")
    with pytest.raises(gcodeopt.InputError, match=words) as caught:
        gcodeopt.magazine(text, "fanuc-vmc", **MOVED)
    assert caught.value.source == line
    assert gcodeopt.magazine(text, "fanuc-vmc").report["steps_after"] == 1


def test_subprograms_in_the_file_allow_renumbering_but_not_stops():
    text = program([1, 2, 3], extra="#100=5\nG10 L2 P1 X0\nM98 P2000\n") + "O2000\nG41 D1 X1.\nG40 X2.\nM99\n"
    assert "G41 D4 X1." in gcodeopt.magazine(text, "fanuc-vmc", **MOVED).text
    with pytest.raises(gcodeopt.InputError, match="straight through"):
        gcodeopt.magazine(text, "fanuc-vmc", slots=2, stops=True)


def test_a_stop_halts_spindle_and_coolant_and_never_swaps_a_tool_near_the_work():
    result = gcodeopt.magazine(program([1, 2, 3, 1], park=""), "fanuc-vmc", slots=2, stops=True)
    assert re.search(
        r"\nM5\nM9\n\(MSG, TAKE OUT T1\)\n\(MSG, LOAD T3 IN POCKET \d\)\nM0\nM8\nT3 M6\n", result.text
    )
    assert result.report["reloads_after"] == 2
    assert gcodeopt.magazine(program([1, 2, 3, 1]), "fanuc-vmc", slots=2).report["reloads_after"] == 1


@pytest.mark.parametrize("named_again", [True, False])
def test_no_tool_is_staged_before_the_stop_that_loads_it(named_again):
    text = program([1, 2, 3], stage=True)
    text = text if named_again else re.sub(r"T[23] M6", "M6", text)
    new = gcodeopt.magazine(text, "fanuc-vmc", slots=2, stops=True).text
    ending = ["T2 M6", "M0", "T3 M6"] if named_again else ["M6", "M0", "T3", "M6"]
    assert re.findall(r"(?m)^(?:T.*|M0|M6)$", new) == ["M0", "T1 M6", "T2", *ending]


def test_a_stop_is_refused_if_the_program_would_not_restart_the_spindle():
    with pytest.raises(gcodeopt.InputError, match="spindle state differs"):
        gcodeopt.magazine(program([1, 2, 3]).replace("S1003 M3", ""), "fanuc-vmc", slots=2, stops=True)


def test_staging_calls_hide_what_the_report_says():
    text, options = program([1, 2, 3]), {"machine": "fanuc-vmc", "kind": "random"}
    staged = gcodeopt.magazine(text, stage=True, **options)
    assert re.findall(r"(?m)^T.*", staged.text) == ["T1 M6", "T2", "T2 M6", "T3", "T3 M6"]
    assert gcodeopt.magazine(text, **options).report["staging_would_save_s"] == 3.6
    assert gcodeopt.magazine(staged.text, **options).report["indexing_s_before"] == 0
    assert staged.report["indexing_s_after"] == 0


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("T4 M6", "T5 M6", "another tool"),
        ("H5", "H4", "another tool's"),
        ("H4", "H1", "another tool's"),
        ("X50.", "X51.", "word other than"),
        ("M8", "M9", "coolant state"),
        ("OLD T1 IN POCKET 4", "OLD T1 IN POCKET 3", "another tool"),
        ("(LOAD OLD T2", "(MSG, LOAD OLD T2", "no stop"),
    ],
)
def test_the_check_catches_a_wrong_rewrite(old, new, words):
    text = program([1, 2])
    good = gcodeopt.magazine(text, "fanuc-vmc", **MOVED).text
    with pytest.raises(gcodeopt.InputError, match=words):
        check_rewrite(
            read_program(text, load_machine("fanuc-vmc")), good.replace(old, new, 1).encode(), renumbered=True
        )


def test_the_tool_table_changes_only_t_and_p(tmp_path):
    table = tmp_path / "tool.tbl"
    table.write_bytes(b";shop\r\nT1 P6 Z+41.20 D6 ;Fr\xe4ser P9\r\nt2 p2 z-3\r\nT4 P5 Z7\r\n")
    options = {"slots": 6, "lock": {4: 1, 5: 2}, "tool_table": table}
    kept = gcodeopt.magazine(program([1, 2]), "linuxcnc-mill", **options)
    assert kept.report["steps_before"] == 2
    assert kept.tool_table == b";shop\r\nT1 P4 Z+41.20 D6 ;Fr\xe4ser P9\r\nt2 p5 z-3\r\nT4 P1 Z7\r\n"
    moved = gcodeopt.magazine(program([1, 2]), "linuxcnc-mill", renumber=True, **options)
    assert moved.tool_table == b";shop\r\nT4 P4 Z+41.20 D6 ;Fr\xe4ser P9\r\nt5 p5 z-3\r\nT1 P1 Z7\r\n"
    assert "T4 makes way: it is now T1, in pocket 1." in moved.sheet


def test_the_command_writes_a_folder_and_never_over_its_inputs(tmp_path):
    for name, tools in (("a.nc", [1, 5]), ("b.nc", [5, 9])):
        (tmp_path / name).write_text(program(tools))
    (tmp_path / "tool.tbl").write_text("T1 P1 Z5\n")
    arguments = ["magazine", str(tmp_path / "a.nc"), str(tmp_path / "b.nc"), "-m", "haas-vf2", "--renumber"]
    assert CliRunner().invoke(cli, [*arguments, "-o", str(tmp_path / "new")]).exit_code == 0
    assert tools_fetched((tmp_path / "new/b.nc").read_text()) == [5, 9]
    for unsafe in (
        ["-o", str(tmp_path)],
        ["-o", str(tmp_path / "new"), "--write-table", str(tmp_path / "tool.tbl")],
    ):
        assert CliRunner().invoke(cli, arguments + unsafe).exit_code == 2
    assert (tmp_path / "a.nc").read_text() == program([1, 5])
    assert (tmp_path / "tool.tbl").read_text() == "T1 P1 Z5\n"
