import json
from functools import cache
from itertools import combinations, pairwise, permutations, product

import numpy as np
import pytest
from click.testing import CliRunner

import gcodeopt
from gcodeopt.cli.main import cli
from gcodeopt.plan.magazine.layout import Pockets, Turn, best_layout
from gcodeopt.plan.magazine.switching import swaps_needed

PUBLISHED = [1, 2, 3, 4, 5, 6, 3, 6, 7, 3, 8, 9, 6, 9, 10]
KINDS = ["ring", "one-way-ring", "rack"]


def distance(a, b, kind, slots):
    return {
        "ring": min((b - a) % slots, (a - b) % slots),
        "one-way-ring": (b - a) % slots,
        "rack": abs(a - b),
    }[kind]


def plain_steps(layout, calls, kind, repeat):
    choices = [[pocket for pocket, held in enumerate(layout) if held == tool] for tool in calls]
    return min(
        sum(distance(a, b, kind, len(layout)) for a, b in pairwise(path + path[:1] * repeat))
        for path in product(*choices)
    )


def crowded(layout, large, kind):
    row = [*layout, layout[0]] if kind != "rack" else layout
    return any(a and b and (a in large or b in large) for a, b in pairwise(row))


def plain_reloads(stages, capacity):
    """Over every way to fill the magazine at every stage."""
    tools = sorted(set().union(*stages))
    fillings = [frozenset(filling) for filling in combinations(tools, min(capacity, len(tools)))]

    @cache
    def from_stage(at, held):
        if at == len(stages):
            return 0
        return min(len(new - held) + from_stage(at + 1, new) for new in fillings if stages[at] <= new)

    return min(from_stage(0, filling) for filling in fillings)


def test_the_published_case_goes_from_29_steps_to_25(samples):
    arguments = ["magazine", str(samples / "magazine/housing.nc"), "-m", "ramp-vmc", "--json", "-"]
    report = json.loads(CliRunner().invoke(cli, arguments).stdout)
    assert report["jobs"][0]["calls"] == PUBLISHED
    assert (report["steps_before"], report["steps_after"]) == (29, 25)
    assert plain_steps(report["layout"], PUBLISHED, "ring", False) == 25
    assert (report["indexing_s_before"], report["indexing_s_after"]) == (5.8, 5.0)


@pytest.mark.parametrize("seed", range(60))
def test_small_layouts_equal_brute_force(seed):
    rng = np.random.default_rng(seed)
    kind, repeat, slots = KINDS[seed % 3], bool(seed % 2), 7
    jobs = [rng.integers(1, 5, 7).tolist() for _ in range(2)]
    quantities = rng.integers(1, 9, 2).tolist()
    tools = sorted({*jobs[0], *jobs[1]})
    large = tools[: rng.integers(2)]
    lock = [{}, {3: tools[-1]}, {2: 0}, {7: 0, 4: tools[0]}][rng.integers(4)]

    def allowed(layout):
        return not crowded(layout, large, kind) and all(
            (layout[p - 1] or 0) == tool for p, tool in lock.items()
        )

    def total(layout):
        return sum(
            q * plain_steps(layout, calls, kind, repeat) for calls, q in zip(jobs, quantities, strict=True)
        )

    options = {"slots": slots, "kind": kind, "repeat": repeat, "large": large, "lock": lock}
    report = gcodeopt.magazine(jobs, quantities=quantities, **options).report
    layouts = set(permutations([*tools, *[None] * (slots - len(tools))]))
    assert allowed(report["layout"])
    assert report["steps_after"] == total(report["layout"]) == min(map(total, filter(allowed, layouts)))


@pytest.mark.parametrize("seed", range(18))
def test_small_layouts_with_duplicates_equal_brute_force(seed):
    kind, repeat = KINDS[seed % 3], bool(seed % 2)
    calls = [1, 2, 3, 4, *np.random.default_rng(seed).integers(1, 5, 4).tolist()]
    report = gcodeopt.magazine(calls, slots=6, kind=kind, repeat=repeat, duplicates=True).report
    layouts = [layout for layout in product(range(5), repeat=6) if {1, 2, 3, 4} <= set(layout)]
    assert report["steps_after"] == min(plain_steps(layout, calls, kind, repeat) for layout in layouts)
    assert [report["layout"][pocket - 1] for pocket in report["jobs"][0]["pockets"]] == calls


def test_duplicates_keep_to_their_limit():
    report = gcodeopt.magazine(PUBLISHED, "fanuc-vmc", duplicates=1).report
    assert sum(tool is not None for tool in report["layout"]) == 11
    assert report["steps_after"] < 25


@pytest.mark.parametrize("seed", range(10))
def test_layouts_with_hidden_steps_equal_brute_force(seed):
    rng = np.random.default_rng(seed)
    turns = [Turn(*rng.integers(6, size=2).tolist(), 1, float(rng.choice([0, 1.5, 4]))) for _ in range(14)]
    steps = np.array([[distance(a, b, KINDS[seed % 3], 6) for b in range(6)] for a in range(6)], dtype=float)
    pockets = Pockets(steps=steps, is_ring=seed % 3 < 2, locked=np.zeros(6, bool), large=np.zeros(6, bool))

    def waited(pocket_of):
        return sum(max(0, steps[pocket_of[a], pocket_of[b]] - hidden) for a, b, _, hidden in turns)

    assert waited(np.argsort(best_layout(turns, pockets, np.arange(6)))) == min(
        map(waited, permutations(range(6)))
    )


@pytest.mark.parametrize("seed", range(25))
def test_small_libraries_need_as_few_reloads_as_brute_force(seed):
    rng = np.random.default_rng(seed)
    jobs = [(1 + rng.permutation(6)[: rng.integers(1, 4)]).tolist() for _ in range(4)]
    jobs[0] = rng.integers(1, 7, 7).tolist() if seed % 2 else jobs[0]
    stages = [[frozenset(job)] if len(set(job)) <= 3 else [frozenset([t]) for t in job] for job in jobs]
    report = gcodeopt.magazine(jobs, slots=3).report
    counts = [plain_reloads([stage for job in order for stage in job], 3) for order in permutations(stages)]
    assert (report["reloads_before"], report["reloads_after"]) == (counts[0], min(counts))
    assert swaps_needed(stages, 3) == counts[0]
    held = dict(enumerate(report["layout"], 1))
    for job in report["jobs"]:
        for call, (tool, pocket) in enumerate(zip(job["calls"], job["pockets"], strict=True), 1):
            for swap in job["swaps"]:
                if swap["call"] == call:
                    assert held[swap["pocket"]] == swap["out"]
                    held[swap["pocket"]] = swap["in"]
            assert held[pocket] == tool


def test_the_fast_count_agrees_with_the_swap_list_past_64_tools():
    rng = np.random.default_rng(0)
    jobs = [(1 + rng.permutation(150)[:20]).tolist() for _ in range(25)]
    report = gcodeopt.magazine(jobs, slots=30, kind="random", keep_order=True).report
    assert report["reloads_after"] == swaps_needed([[job] for job in jobs], 30) > 0


def test_swaps_share_a_stop_and_spare_locked_and_large_tools():
    report = gcodeopt.magazine([1, 2, 3, 4, 9, 5, 6, 7, 1], slots=8, large=[9], lock={1: 1, 2: None}).report
    swaps = report["jobs"][0]["swaps"]
    assert len({swap["call"] for swap in swaps}) == 1
    assert not {1, 2, 9} & {swap["out"] for swap in swaps}
    assert not crowded(report["layout"], [9], "ring")


def test_a_layout_that_is_already_best_is_left_alone():
    assert gcodeopt.magazine([3, 4, 5], slots=6).report["layout"] == [None, None, 3, 4, 5, None]


def test_a_random_changer_keeps_its_layout_and_is_offered_staging(samples):
    result = gcodeopt.magazine(samples / "magazine/housing.nc", "fanuc-vmc", kind="random")
    assert result.report["layout"] == result.report["layout_before"]
    assert "layout does not matter" in result.text
    assert "--stage would hide" in result.text


def test_quantities_come_from_a_list_or_the_command_line(samples):
    folder = samples / "magazine"
    named = [f"{folder / name}.nc:{count}" for name, count in (("clamp", 40), ("cover", 25), ("housing", 10))]
    results = [
        CliRunner().invoke(cli, ["magazine", *files, "-m", "haas-vf2"])
        for files in (named, [str(folder / "week.csv")])
    ]
    assert "clamp.nc x 40" in results[0].stdout
    assert results[0].stdout == results[1].stdout


@pytest.mark.parametrize(
    ("programs", "options", "words"),
    [
        ([1, 2], {}, "has 0 pockets"),
        ("G0 X1\n", {"slots": 5}, "no tool calls"),
        ([1, 2, 3], {"slots": 5, "large": [1, 2, 3]}, "do not fit"),
        ([1, 2], {"slots": 5, "lock": {6: None}}, "locks cannot all hold"),
        ([1, 2], {"slots": 1, "lock": {1: 1}}, "too few pockets"),
        ([1, -2], {"slots": 5}, "no list of tool calls"),
        ([1, 2], {"slots": 5, "renumber": True}, "no program to rewrite"),
        ([1, 2], {"slots": 5, "stage": True}, "does not stage"),
    ],
)
def test_what_cannot_be_planned_is_refused(programs, options, words):
    with pytest.raises(gcodeopt.InputError, match=words):
        gcodeopt.magazine(programs, **options)
