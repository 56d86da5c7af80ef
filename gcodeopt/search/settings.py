"""Which search runs, and with what population and rates. Light enough for the command line."""

from dataclasses import dataclass
from types import MappingProxyType

MAX_POPULATION = 10_000
_MOST_GENES = 20_000_000

PRESETS = MappingProxyType(
    {
        "memetic": "local search inside a GA: the default, and by far the strongest",
        "simple": "roulette, PMX and swap from random orders, keeping an elite of two",
        "hole-order": "roulette, PMX and swap, restarting on convergence (Abd Elkhalek et al.)",
        "pocket-order": "the simple GA, with one individual built by insertion (Gupta et al.)",
        "punch-laser": "tournament, PMX or uniform order-based, flip or swap (Xie et al.)",
        "process-plan": "branch-and-bound seeding, PMX, flip or rotation (Dereli and Filiz)",
        "robot-cell": "roulette, one- and two-point crossovers, exchanges and shift (Raktamakit)",
    }
)


@dataclass(frozen=True, slots=True, kw_only=True)
class SearchSettings:
    """A preset, and overrides of its numbers. None keeps the preset's own."""

    preset: str = "memetic"
    population: int | None = None
    crossover_rate: float | None = None
    mutation_rate: float | None = None

    def __post_init__(self) -> None:
        if self.preset not in PRESETS:
            raise ValueError(f"preset must be one of {', '.join(PRESETS)}; got {self.preset!r}")
        if self.population is not None and not 2 <= self.population <= MAX_POPULATION:
            raise ValueError(f"population must be from 2 to {MAX_POPULATION}, got {self.population}")
        for name in ("crossover_rate", "mutation_rate"):
            rate = getattr(self, name)
            if rate is not None and not 0.0 <= rate <= 1.0:
                raise ValueError(f"{name} must be from 0 to 1, got {rate}")


def fitting_population(wished: int, stops: int) -> int:
    """Shrink a population of very long routes, so that it stays within a few hundred MB."""
    return min(wished, max(2, _MOST_GENES // stops))
