"""The Series value: what a run produces and the analysis reads."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from .model.data import Model


@dataclass(frozen=True)
class Series:
    """The exact t-derivatives at t = 0 of a model's observable, from n = 0.

    Whole numbers are `int`. With no model, the observable is the probability of a vacant site.
    """

    derivatives: tuple[int | Fraction, ...]
    model: Model | None = None
    # JSON values: version, command, engine, settings, cpu_seconds, wall_seconds.
    provenance: Mapping[str, Any] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        exact = (Fraction(value) for value in self.derivatives)
        plain = tuple(int(value) if value.denominator == 1 else value for value in exact)
        object.__setattr__(self, "derivatives", plain)

    @property
    def order(self) -> int:
        return len(self.derivatives) - 1
