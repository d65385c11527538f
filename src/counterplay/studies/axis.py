"""One varied key and its values."""

import hashlib
import json
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any, Literal

MAX_GAMES = 1_000_000


@dataclass(frozen=True)
class Axis:
    """A list of `values` for a grid, or the parameters of a `law` to draw from, in the scenario's units."""

    key: str
    places: list[list[str | int]]  # in the scenario
    law: Literal["grid", "choice", "uniform", "integers", "normal"]
    values: list[Any]
    labels: list[str] = field(default_factory=list)  # for values that are not single numbers or words
    unit: str = field(default="", compare=False)  # as typed, for pictures
    unit_size: float = field(default=1.0, compare=False)

    @property
    def random(self) -> bool:
        return self.law != "grid"

    def entry(self, index: int) -> tuple[Any, Any]:
        """A listed value, and how the table shows it."""
        return self.values[index], (self.labels or self.values)[index]

    def draw(self, seed: int, number: int) -> tuple[Any, Any]:
        """As `entry`, at random. A hash keeps the draw the same on every machine and in every version."""
        digest = hashlib.sha256(json.dumps([seed, self.places, number]).encode()).digest()
        share = (int.from_bytes(digest[:6], "big") + 0.5) / 2**48
        if self.law == "choice":
            return self.entry(int(share * len(self.values)))
        first, second = self.values
        if self.law == "integers":
            value = first + int(share * (second - first + 1))
        elif self.law == "uniform":
            value = rounded(first + share * (second - first))
        else:
            value = rounded(first + second * NormalDist().inv_cdf(share))
        return value, value


def rounded(value: float) -> float:
    """Without the last digits, where 0.1 + 0.2 would show and where machines differ."""
    return float(f"{value:.13g}")
