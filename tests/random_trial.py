"""One random program under one mix of options, judged from outside. Run this file for a long trial:

python tests/random_trial.py FIRST_SEED COUNT
"""

import random
import re
import sys
from collections import Counter
from functools import cache

import judge
import oracle
import random_programs

import gcodeopt
from gcodeopt.machine import load_machine

cached_machine = cache(load_machine)

MACHINE_FOR = {
    "laser": "grbl-laser",
    "dimmed": "grbl-laser",
    "plasma": "linuxcnc-plasma",
    "pen": "pen-plotter",
}
KINDS = ["mill"] * 6 + list(MACHINE_FOR)


def random_case(rng):
    kind = rng.choice(KINDS)
    if kind != "mill":
        options = {"reverse": rng.random() < 0.4, "move_starts": rng.random() < 0.4}
        return kind, random_programs.beam_program(rng, kind), MACHINE_FOR[kind], options
    options = {"trim_air": rng.random() < 0.5, "regroup_tools": rng.random() < 0.5}
    options["separate_offsets"] = options["regroup_tools"] and rng.random() < 0.5
    options["stock_top"] = 0 if options["trim_air"] or rng.random() < 0.3 else None
    options["safe_z"] = rng.choice([None, None, 18])
    options["keep_out"] = rng.choice([[]] * 5 + [[(40, 20, 45, 30)]])
    return (
        kind,
        random_programs.mill_program(rng),
        rng.choice(["linuxcnc-mill", "linuxcnc-mill", "generic"]),
        options,
    )


def run_case(kind, text, machine, options, again=True):
    """Returns the report, having asserted all that must hold."""
    machine = cached_machine(machine)
    result = gcodeopt.optimize(text, machine, **options)
    assert result.report["verified"], result.report["rejection"]
    assert result.report["after"]["accel_s"] <= result.report["before"]["accel_s"]
    if result.report["status"] == "unchanged":
        assert result.text == text
        return result.report
    for block_delete in (False, True)[: 1 + ("\n/" in text)]:
        # An M1 at a tool change moves with its section, so the count of them is then no part of the state.
        programs = (
            re.sub(r"M1\b", "" if options.get("regroup_tools") else "M1", one) for one in (text, result.text)
        )
        before, after = (oracle.steps(program, block_delete) for program in programs)
        (judge_mill if kind == "mill" else judge_beam)(kind, before, after, options)
    if not again:
        return result.report
    verdict = gcodeopt.verify(text, result.text, machine, **options).report
    assert verdict["verified"], ("verify refuses optimize's own output", verdict["rejection"])
    second = gcodeopt.optimize(result.text, machine, **options).report
    assert second["verified"], ("second run", second["rejection"])
    assert second["after"]["accel_s"] <= result.report["after"]["accel_s"] + 1e-6
    return result.report


def judge_mill(kind, before, after, options):
    def is_cut(step):
        return step.kind != "rapid" and min(step.start[2], step.end[2]) < 0

    if options["trim_air"]:  # A plunge may start lower and peck elsewhere; the height map covers those.
        assert judge.cuts(before, lambda step: is_cut(step) and is_sideways(step)) == judge.cuts(
            after, lambda step: is_cut(step) and is_sideways(step)
        )
    else:
        assert judge.cuts(before, is_cut) == judge.cuts(after, is_cut)
    (stock, crashes), (new_stock, new_crashes) = (
        judge.machine_stock(
            steps,
            lambda tool: random_programs.TOOL_DIAMETER_MM.get(int(tool or 1), 4) / 2,
            (-10, -15, 210, 70),
            clamp=(random_programs.CLAMP_X_MM, random_programs.CLAMP_TOP_MM),
        )
        for steps in (before, after)
    )
    assert judge.same_stock(stock, new_stock)
    assert crashes or not new_crashes, new_crashes[0]


def is_sideways(step):
    return step.kind == "arc" or step.start[:2] != step.end[:2]


def judge_beam(kind, before, after, options):
    def is_lit(step):
        state = dict(step.state)
        on = state["spindle"] != "off" and state["speed"] not in (0, 10)
        return (
            on
            and not (kind == "laser" and step.kind == "rapid")
            and (step.start != step.end or step.kind != "feed")
        )

    undirected = options["reverse"] or options["move_starts"]
    assert judge.cuts(before, is_lit, undirected) == judge.cuts(after, is_lit, undirected)
    lowest = [
        min(step.end[2] for step in steps if is_sideways(step) and not is_lit(step))
        for steps in (before, after)
    ]
    assert lowest[1] >= lowest[0] - judge.SLACK_MM


if __name__ == "__main__":
    tally = Counter()
    for seed in range(int(sys.argv[1]), int(sys.argv[1]) + int(sys.argv[2])):
        case = random_case(random.Random(seed))
        try:
            report = run_case(*case, again=seed % 4 == 0)
            tally.update(
                [
                    report["status"],
                    *report["saved_by"],
                    *[r[-50:] for r in report["reasons"] if "in order" in r],
                ]
            )
        except (AssertionError, oracle.Rejected, gcodeopt.InputError) as error:
            tally["FAILED"] += 1
            print(seed, case[0], case[2:], repr(error)[:420], flush=True)
        if seed % 500 == 499:
            print(seed, dict(tally), flush=True)
    print(dict(tally))
