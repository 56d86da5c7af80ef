from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gcodeopt.search import permutations as ops
from gcodeopt.search import stop
from gcodeopt.search.engine import Generational, Individual, evolve
from gcodeopt.search.selection import good_and_bad, roulette, tournament
from gcodeopt.search.settings import SearchSettings

CROSSOVERS = [ops.pmx, ops.uniform_order, ops.one_point, ops.two_point_ends, ops.two_point_middle]
MUTATIONS = [ops.swap, ops.three_exchange, ops.shift, ops.flip, ops.rotation]
HOLES = np.array([(2, 3), (3, 10), (6, 5), (11, 7), (9, 12)])


def path_length(order):
    return sum(np.hypot(*(b - a)) for a, b in pairwise([np.zeros(2), *HOLES[order]]))


def search_holes(rule, **options):
    rng = np.random.default_rng(0)
    breed = Generational(
        select=roulette, crossover=ops.pmx, mutate=ops.swap, redraw=lambda source: source.permutation(5)
    )
    genomes = [rng.permutation(5) for _ in range(12)]
    return evolve(genomes, evaluate=path_length, breed=breed, rng=rng, stop=rule, **options)


@pytest.mark.parametrize(
    ("maximise", "order", "length"), [(False, [1, 3, 4, 5, 2], 25.1726), (True, [5, 1, 4, 2, 3], 50.6256)]
)
def test_the_engine_finds_the_published_extremes(maximise, order, length):
    outcome = search_holes(stop.generations(200), maximise=maximise)
    assert ((outcome.genome + 1).tolist(), round(outcome.score, 4)) == (order, length)


def test_stop_rules_combine():
    assert search_holes(stop.any_of(stop.generations(4), stop.generations(9))).generations == 4
    assert search_holes(stop.all_of(stop.generations(4), stop.generations(9))).generations == 9
    assert search_holes(stop.deadline(0)).generations == 0
    assert 7 <= search_holes(stop.any_of(stop.stall(7), stop.generations(500))).generations < 500


def test_progress_follows_the_stop_rule():
    seen = []
    search_holes(stop.generations(4), progress=seen.append)
    assert seen == [0, 0.25, 0.5, 0.75, 1]


def test_any_genome_will_do_and_the_best_is_never_lost():
    def worsen(population, assess, _rng):
        return [assess(individual.genome + "x") for individual in population]

    rng = np.random.default_rng(0)
    assert evolve(["ab", "a"], evaluate=len, breed=worsen, rng=rng, stop=stop.generations(3)).genome == "a"


def test_survivors_and_restarts():
    def assess(genome):
        return Individual(genome, 9.0)

    breed = Generational(
        select=tournament(),
        crossover=lambda *_: "child",
        mutate=lambda *_: "child",
        redraw=lambda _: "fresh",
        crossover_rate=1,
        replacement=0.7,
    )
    rng = np.random.default_rng(0)
    varied, converged = [Individual("old", cost) for cost in range(10)], [Individual("old", 0)] * 10
    assert [one.genome for one in breed(varied, assess, rng)] == ["old"] * 3 + ["child"] * 7
    assert [one.genome for one in breed(converged, assess, rng)] == ["old"] * 2 + ["fresh"] * 8


@pytest.mark.parametrize("select", [roulette, tournament(2), good_and_bad(0.8)])
def test_selection_favours_low_costs_of_either_sign(select):
    chosen = select(np.linspace(-5, 5, 10), 4000, np.random.default_rng(0))
    assert 0.68 < (chosen < 5).mean() < 0.83
    assert set(chosen) == set(range(10))


def test_roulette_never_chooses_an_infinite_cost():
    assert roulette(np.array([1, 2, np.inf]), 200, np.random.default_rng(0)).max() == 1


@given(st.sampled_from(CROSSOVERS), st.integers(0, 30), st.integers(0, 999))
def test_a_crossover_gives_an_order_and_spares_its_parents(crossover, size, seed):
    rng = np.random.default_rng(seed)
    mother, father = rng.permutation(size), rng.permutation(size)
    mother.flags.writeable = father.flags.writeable = False
    assert sorted(crossover(mother, father, rng)) == list(range(size))
    assert crossover(mother, mother, rng).tolist() == mother.tolist()


@given(st.sampled_from([ops.one_point, ops.two_point_ends]), st.integers(0, 999))
def test_two_crossovers_keep_what_both_parents_put_first(crossover, seed):
    rng = np.random.default_rng(seed)
    mother, father = rng.permutation(12), rng.permutation(12)
    a, b, child = (np.argsort(order) for order in (mother, father, crossover(mother, father, rng)))
    assert (child[:, None] < child)[(a[:, None] < a) & (b[:, None] < b)].all()


@given(st.sampled_from(MUTATIONS), st.integers(0, 30), st.integers(0, 999))
def test_a_mutation_gives_another_order(mutate, size, seed):
    order = np.arange(size)
    order.flags.writeable = False
    child = mutate(order, np.random.default_rng(seed))
    assert sorted(child) == list(range(size))
    assert size < 2 or (child != order).any()


@pytest.mark.parametrize("fault", [{"preset": "best"}, {"population": 1}, {"mutation_rate": float("nan")}])
def test_settings_are_checked(fault):
    with pytest.raises(ValueError, match=next(iter(fault))):
        SearchSettings(**fault)
