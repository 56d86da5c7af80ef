import re

import judge
import oracle
import pytest

import gcodeopt

CYCLES = {1: "G81 Z-1.", 2: "G83 Q2. Z-9.", 3: "G84 Z-7."}


def section(tool, x, offset="G54", staged=""):
    return (
        f"(T{tool} D=5.)\nT{tool} M6\n{staged}{offset}\nS{tool}000 M3\nG0 X{x}. Y0.\nG43 H{tool} Z20.\nM8\n"
        f"G98 {CYCLES[tool]} R2. F200. X{x}.\nY30.\nG80\nM9\nM5\nG91 G28 Z0.\nG90\nM1\n"
    )


def program(*sections):
    return "G21 G17 G90\n" + "".join(sections) + "M30\n"


def regroup(text, **options):
    result = gcodeopt.optimize(text, "linuxcnc-mill", regroup_tools=True, **options)
    assert result.report["verified"]
    assert gcodeopt.verify(text, result.text, "linuxcnc-mill", regroup_tools=True, **options).report[
        "verified"
    ]
    return result


def loaded(text):
    return [int(tool) for tool in re.findall(r"T(\d+) M6", text)]


def cuts(text):
    # Optional stops travel with their sections, so their count so far is no part of a cut's state.
    return judge.cuts(oracle.steps(text.replace("M1\n", "")))


def test_spot_drill_and_tap_are_each_loaded_once_and_stay_in_order(needs_rs274):
    text = program(*(section(tool, x) for x in (0, 50, 100) for tool in (1, 2, 3)))
    result = regroup(text)
    assert loaded(result.text) == [1, 2, 3] and cuts(result.text) == cuts(text)
    assert gcodeopt.optimize(text, "linuxcnc-mill").report["opportunities"][-1]["option"] == "--regroup-tools"


def test_a_tool_that_returns_to_the_same_holes_is_loaded_again():
    text = program(section(1, 0), section(2, 0), section(1, 0), section(2, 0))
    assert regroup(text).text == text


def test_fixtures_are_batched_only_when_stated_to_be_separate(needs_rs274):
    text = program(*(section(tool, 0, offset) for offset in ("G54", "G55") for tool in (1, 2, 3)))
    assert regroup(text).text == text
    batched = regroup(text, separate_offsets=True).text
    assert loaded(batched) == [1, 2, 3] and cuts(batched) == cuts(text)


def test_an_inherited_work_offset_is_restated(needs_rs274):
    text = program(section(1, 0), section(2, 0, ""), section(1, 0, "G55"), section(2, 0, ""))
    batched = regroup(text, separate_offsets=True).text
    assert loaded(batched) == [1, 2] and cuts(batched) == cuts(text)


def test_staging_follows_the_new_order():
    tools = [1, 2, 3, 1, 2, 3]
    text = program(
        *(section(tool, 50 * (at // 3), staged=f"T{tool % 3 + 1}\n") for at, tool in enumerate(tools))
    )
    assert re.findall(r"T(\d) M6\nT(\d)", regroup(text).text) == [("1", "2"), ("2", "3"), ("3", "1")]


@pytest.mark.parametrize("wall", ["M0 (TURN THE PART OVER)\n", "G92 X0.\n", "M98 P100\n"])
def test_no_section_crosses_a_wall(wall):
    text = program(section(1, 0), section(2, 0), wall, section(1, 50), section(2, 50))
    assert loaded(regroup(text).text) == [1, 2, 1, 2]


def test_manual_changes_lose_their_prompt_and_links_go_over_the_top(needs_rs274):
    def manual(tool, x):
        hole = f"G0 Z1\nG0 X{x} Y0\nG1 Z-1 F90\nG0 Z1\n"
        return f"G0 Z25\nT{tool}\nM5\n(MSG, bit {tool})\nM6\nM0\nM3 S9000\n{hole}"

    text = (
        "G21\n" + "".join(manual(tool, 60 * at) for at, tool in enumerate([1, 2, 1, 2])) + "G0 Z25\nM5\nM2\n"
    )
    result = regroup(text)
    assert result.text.count("M6") == result.text.count("M0") == result.text.count("MSG") == 2
    old = {(step.start, step.end) for step in oracle.steps(text)}
    new = [
        step
        for step in oracle.steps(result.text)
        if (step.start, step.end) not in old and step.start[:2] != step.end[:2]
    ]
    assert new and all(step.start[2] == step.end[2] == 25 for step in new)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("G43 H2", "G43 H1"),
        ("G91 G28 Z0.\n", ""),
        ("T2 M6", "T3 M6"),
        ("M9\nM5\nG91 G28 Z0.\nG90\nM1\n(T2", "G91 G28 Z0.\nG90\nM1\n(T2"),
    ],
)
def test_spoiled_start_up_and_shut_down_code_is_caught(old, new):
    text = program(*(section(tool, x) for x in (0, 50) for tool in (1, 2)))
    good = regroup(text).text
    assert old in good
    assert not gcodeopt.verify(text, good.replace(old, new, 1), "linuxcnc-mill", regroup_tools=True).report[
        "verified"
    ]


def test_tapping_before_drilling_is_caught():
    text, swapped = (program(*(section(tool, 0) for tool in tools)) for tools in ((1, 2, 3), (1, 3, 2)))
    assert (
        gcodeopt.verify(text, swapped, "linuxcnc-mill", regroup_tools=True).report["rejection"]["rule"]
        == "overlap"
    )


@pytest.mark.parametrize("stop", ["M1 (MOVE THE CLAMP)\n", "(MSG, take out the screws)\nM1\n"])
def test_a_stop_unlike_the_others_is_kept_and_not_crossed(stop):
    text = program(section(1, 0), section(2, 0).replace("M1\n", stop), section(1, 50), section(2, 50))
    assert regroup(text).text == text


def test_a_merged_section_stops_the_spindle_that_its_m6_stopped():
    text = program(section(1, 0), section(2, 0), section(1, 50).replace("M3", "M4")).replace("M5\n", "")
    assert re.findall(r"M[3456]\b", regroup(text).text) == ["M6", "M3", "M5", "M4", "M6", "M3"]
