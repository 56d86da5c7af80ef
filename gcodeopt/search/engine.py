"""The genetic algorithm, for any genome. Operators, generator and stop rule are passed in.

    outcome = evolve(
        [rng.permutation(n) for _ in range(60)],
        evaluate=route_length,
        breed=Generational(select=tournament(3), crossover=pmx, mutate=swap),
        rng=rng,
        stop=any_of(generations(500), stall(50)),
    )

Inside the engine a lower `cost` is always better: it is the score, negated when maximising.
Operators return new genomes and leave their arguments alone, because genomes are shared.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.random import Generator

from gcodeopt.search.selection import Selection
from gcodeopt.search.stop import Status, StopRule

G = TypeVar("G")


@dataclass(frozen=True, slots=True)
class Individual(Generic[G]):
    genome: G
    cost: float


@dataclass(frozen=True, slots=True)
class Outcome(Generic[G]):
    genome: G
    score: float
    generations: int


Progress = Callable[[float], None]
Assess = Callable[[G], Individual[G]]
# Makes the next population from the present one, which comes sorted best first.
Breed = Callable[[Sequence[Individual[G]], Assess[G], Generator], Iterable[Individual[G]]]


def evolve(
    genomes: Iterable[G],
    *,
    evaluate: Callable[[G], float],
    breed: Breed[G],
    rng: Generator,
    stop: StopRule,
    maximise: bool = False,
    progress: Progress | None = None,
) -> Outcome[G]:
    """Breed from `genomes` until `stop` says so, and return the best genome ever seen.

    Ties go to the earlier genome, so a seed that comes first survives unless it is beaten.
    `progress` gets a fraction that never falls and ends at 1.
    """
    sign = -1.0 if maximise else 1.0

    def assess(genome: G) -> Individual[G]:
        return Individual(genome, sign * evaluate(genome))

    population = _ranked(map(assess, genomes))
    best = population[0]
    generation = stalled = 0
    done = 0.0
    while True:
        status = Status(generation=generation, stalled=stalled, best_score=sign * best.cost)
        done = max(done, min(1.0, stop(status)))
        if progress is not None:
            progress(done)
        if done >= 1.0:
            return Outcome(best.genome, status.best_score, generation)
        population = _ranked(breed(population, assess, rng))
        generation += 1
        stalled += 1
        if population[0].cost < best.cost:
            best, stalled = population[0], 0


def _ranked(population: Iterable[Individual[G]]) -> list[Individual[G]]:
    ranked = sorted(population, key=lambda individual: individual.cost)
    if not ranked:
        raise ValueError("a population needs at least one genome")
    return ranked


@dataclass(frozen=True, slots=True, kw_only=True)
class Generational(Generic[G]):
    """The textbook way to breed: keep the best, and replace the rest by children.

    `improve` is applied to every new genome: a local search makes the GA memetic, and a repair
    keeps it feasible. With `redraw`, a population whose better half has converged on one cost
    keeps its best `restart_keep` and draws the rest afresh.
    """

    select: Selection
    crossover: Callable[[G, G, Generator], G]
    mutate: Callable[[G, Generator], G]
    improve: Callable[[G, Generator], G] | None = None
    redraw: Callable[[Generator], G] | None = None
    crossover_rate: float = 0.8
    mutation_rate: float = 0.1
    elite: int = 1  # the fewest survivors
    replacement: float = 1.0  # the largest share of the population that children replace
    restart_keep: float = 0.2

    def __post_init__(self) -> None:
        for name in ("crossover_rate", "mutation_rate", "replacement", "restart_keep"):
            if not 0.0 <= getattr(self, name) <= 1.0:
                raise ValueError(f"{name} must be from 0 to 1, got {getattr(self, name)}")
        if self.elite < 0:
            raise ValueError(f"elite must not be negative, got {self.elite}")

    def __call__(
        self, population: Sequence[Individual[G]], assess: Assess[G], rng: Generator
    ) -> list[Individual[G]]:
        size = len(population)
        if self.redraw is not None and population[0].cost == population[size // 2].cost:
            kept = max(1, round(size * self.restart_keep))
            fresh = [self._improved(self.redraw(rng), rng) for _ in range(size - kept)]
            return [*population[:kept], *map(assess, fresh)]
        births = max(1, min(size - self.elite, round(size * self.replacement)))
        costs = np.array([individual.cost for individual in population])
        couples = self.select(costs, 2 * births, rng).reshape(births, 2)
        children = [self._child(population[a], population[b], assess, rng) for a, b in couples]
        return [*population[: size - births], *children]

    def _child(
        self,
        mother: Individual[G],
        father: Individual[G],
        assess: Assess[G],
        rng: Generator,
    ) -> Individual[G]:
        crossed = rng.random() < self.crossover_rate
        mutated = rng.random() < self.mutation_rate
        if not (crossed or mutated):
            return mother
        genome = self.crossover(mother.genome, father.genome, rng) if crossed else mother.genome
        if mutated:
            genome = self.mutate(genome, rng)
        return assess(self._improved(genome, rng))

    def _improved(self, genome: G, rng: Generator) -> G:
        return genome if self.improve is None else self.improve(genome, rng)
