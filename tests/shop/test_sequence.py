import json
from itertools import permutations

import numpy as np
import pytest
from click.testing import CliRunner

import gcodeopt
from gcodeopt.cli.main import cli
from gcodeopt.shop.sequence.order import best_path, path_cost

HEAD = "feature,type,x,y,width,radius,length,depth,top,after,tool\n"


def derived(rows):
    return {(r["before"], r["after"], r["rule"]) for r in gcodeopt.sequence(HEAD + rows).report["rules"]}


@pytest.mark.parametrize("by", ["safety", "tools", "travel", "mix"])
def test_the_published_part_keeps_its_required_pairs(samples, by):
    order = gcodeopt.sequence(samples / "planning/features.csv", by=by).report["order"]
    for before, after in [("F5", "F8"), ("F4", "F3"), ("F2", "F9"), ("F7", "F6")]:
        assert order.index(before) < order.index(after)
    assert order[-1] == "F6"


def test_each_criterion_wins_on_its_own_measure(samples):
    tools, travel = (
        gcodeopt.sequence(samples / "planning/features.csv", by=by).report for by in ("tools", "travel")
    )
    assert tools["tool_changes"] == 3 < travel["tool_changes"]
    assert travel["travel_mm"] < tools["travel_mm"]
    weighted = gcodeopt.sequence(samples / "planning/features.csv", weights=(0, 0, 5)).report
    assert weighted["travel_mm"] == travel["travel_mm"]


@pytest.mark.parametrize(("name", "optimum"), [("sample", -315), ("hard", -360)])
def test_published_matrices_reach_their_optima(shared, samples, name, optimum):
    matrix = shared / f"cases/penalty-{name}.csv"
    assert gcodeopt.sequence(penalties=matrix).report["penalty"] == optimum
    assert gcodeopt.sequence(samples / "planning/features.csv", penalties=matrix).report["penalty"] == optimum


def test_a_matrix_that_breaks_a_rule_warns_unless_the_rules_are_enforced():
    part = HEAD + "A,pocket,0,0,20,,20,5\nB,hole,10,10,,3,,30\n"
    matrix = ";B;A\nA;9;\nB;;1,5\n"
    loose = gcodeopt.sequence(part, penalties=matrix)
    assert (loose.report["order"], loose.report["penalty"]) == (["B", "A"], 1.5)
    assert "breaks these safety rules" in loose.text
    assert gcodeopt.sequence(part, penalties=matrix, keep_safety=True).report["order"] == ["A", "B"]


@pytest.mark.parametrize(
    ("rows", "rules"),
    [
        ("A,pocket,0,0,20,,20,5\nB,hole,10,10,,3,,30\n", {("A", "B", "nested")}),
        ("A,pocket,0,0,20,,20,5\nB,hole,20,10,,3,,30\n", {("B", "A", "intersecting")}),
        ("A,pocket,0,0,50,,50,5,5\nB,pocket,40,40,20,,20,5\n", {("B", "A", "nested")}),
        ("A,pocket,0,0,20,,20,5\nB,pocket,20,0,10,,10,5\n", set()),
        ("A,edge cut,0,0,20,,20,5\nB,hole,90,10,,3,,30\n", {("B", "A", "edge")}),
        ("A,pocket,0,0,20,,20,5,,B\nB,hole,10,10,,3,,30\n", {("B", "A", "stated")}),
    ],
)
def test_rules_follow_from_the_geometry(rows, rules):
    assert derived(rows) == rules


def test_a_conflict_names_its_cycle():
    with pytest.raises(gcodeopt.InputError, match=r"A before B before A|B before A before B") as caught:
        derived("A,edge cut,0,0,20,,20,5\nB,hole,10,10,,3,,30\n")
    assert "floor of A" in caught.value.cause
    assert "edge cut" in caught.value.cause


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("A,hoel,0,0,,3,,5\n", "did you mean 'hole'"),
        ("A,hole,0,0,,3,,5\na,hole,9,9,,3,,5\n", "also on line 2"),
        ("A,hole,0,0,,3,,5,,Z\n", "no feature Z"),
        ("A,pocket,0,0,,,5,5\n", "width is blank"),
    ],
)
def test_bad_features_are_refused(rows, words):
    with pytest.raises(gcodeopt.InputError, match=words):
        derived(rows)


@pytest.mark.parametrize("seed", range(12))
def test_small_orders_equal_brute_force(seed):
    rng = np.random.default_rng(seed)
    size = 1 + seed % 7
    costs = rng.integers(-50, 50, (size, size)).astype(float)
    rank = rng.permutation(size)
    precedes = (rank[:, None] < rank) & (rng.random((size, size)) < 0.25)

    def allowed(order):
        return not np.tril(precedes[np.ix_(order, order)]).any()

    found = best_path(costs, precedes)
    assert allowed(found)
    assert path_cost(costs, found) == min(
        path_cost(costs, np.array(o)) for o in permutations(range(size)) if allowed(o)
    )


def test_a_long_shuffled_grid_is_ordered_nearly_row_by_row():
    points = np.random.default_rng(0).permutation(400)
    rows = "".join(f"H{n},hole,{n % 20 * 10},{n // 20 * 10},,2,,5\n" for n in points)
    assert gcodeopt.sequence(HEAD + rows, by="travel").report["travel_mm"] < 1.05 * 3990


def test_the_tool_sequence_feeds_the_magazine(tmp_path):
    (tmp_path / "part.csv").write_text(HEAD + "A,hole,0,0,,3,,5,,,T1 T6\nB,hole,50,0,,3,,5,,A,6 + 2\n")
    report = str(tmp_path / "order.json")
    assert CliRunner().invoke(cli, ["sequence", str(tmp_path / "part.csv"), "--json", report]).exit_code == 0
    result = CliRunner().invoke(cli, ["magazine", report, "-m", "ramp-vmc", "--json", "-"])
    steps = json.loads(result.stdout)
    assert (steps["steps_before"], steps["steps_after"]) == (9, 2)
