"""Where a study's games go in a picture: along which axes, and in which panel."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from counterplay.studies.axis import Axis
from counterplay.studies.study import Study
from counterplay.views.style import literal

MOST_PANELS = 36
_MOST_TICKS = 12  # with more values than this, not each is labelled
_LONGEST_KEY = 60


class Scale:
    """One key as an axis: its numbers in the unit that they were typed in, or its words at 0, 1, 2, ..."""

    def __init__(self, axis: Axis, column: int) -> None:
        self.axis, self.column = axis, column
        self.listed = (axis.labels or axis.values) if axis.law in ("grid", "choice") else []
        self.numeric = all(type(cell) in (int, float) for cell in self.listed)
        self._words = {} if self.numeric else {word: at for at, word in enumerate(self._distinct_words())}

    def position(self, cell: Any) -> float:
        return cell / self.axis.unit_size if self.numeric else self._words[self.text(cell)]

    def text(self, cell: Any) -> str:
        if self.numeric:
            return f"{self.position(cell):,.7g}".replace("-", "−")
        return str(cell).lower() if isinstance(cell, bool) else str(cell)

    def positions(self) -> np.ndarray:
        return np.unique([self.position(cell) for cell in self.listed])

    def edges(self) -> np.ndarray:
        """Of the cells of a map, midway between the values."""
        middles = self.positions()
        if len(middles) == 1:
            return middles + np.array([-0.5, 0.5])
        inner = (middles[1:] + middles[:-1]) / 2
        return np.array([2 * middles[0] - inner[0], *inner, 2 * middles[-1] - inner[-1]])

    def mark(self, axis: Any) -> None:
        """Put the title and ticks on a Matplotlib axis."""
        unit = f" [{self.axis.unit}]" if self.axis.unit else ""
        axis.set_label_text(literal(self.axis.key + unit, _LONGEST_KEY))
        ticks = sorted({self.position(cell): self.text(cell) for cell in self.listed}.items())
        if not self.numeric or (1 <= len(ticks) <= _MOST_TICKS and self._spread_out()):
            ticks = ticks[:: math.ceil(len(ticks) / (2 * _MOST_TICKS))]
            slanted = axis.axis_name == "x" and sum(len(text) + 2 for _, text in ticks) > 45
            slant = {"rotation": 30, "ha": "right"} if slanted else {}
            axis.set_ticks([at for at, _ in ticks], [literal(text) for _, text in ticks], **slant)
        elif self.axis.law != "normal" and all(type(value) is int for value in self.axis.values):
            axis.set_major_locator(MaxNLocator(integer=True))

    def _spread_out(self) -> bool:
        """Whether there is room for a short label at each value."""
        at = self.positions()
        roomy = len(at) == 1 or np.diff(at).min() >= np.ptp(at) / (2 * _MOST_TICKS)
        return roomy and all(len(self.text(cell)) <= 7 for cell in self.listed)

    def _distinct_words(self) -> list[str]:
        return list(dict.fromkeys(map(self.text, self.listed)))


class Grid:
    """The keys that do vary: `scales` on the grid, and `random` ones."""

    def __init__(self, study: Study) -> None:
        self.study, self.rows = study, study.rows
        self.every = [Scale(axis, column) for column, axis in enumerate(study.design.vary)]
        self.random = [scale for scale in self.every if scale.axis.random]
        self.scales = [scale for scale in self.every if not scale.axis.random and scale.listed[1:]]

    def panel_count(self, drawn: int) -> int:
        return math.prod(len(scale.listed) for scale in self.scales[drawn:])

    def panels(self, figure: Any, drawn: int, height: float) -> Iterator[tuple[Any, list[dict[str, Any]]]]:
        """Axes and rows for each combination of the keys past the first `drawn`, or if too many for all."""
        others = self.scales[drawn:] if self.panel_count(drawn) <= MOST_PANELS else []
        groups: dict[Any, list[Any]] = {at: [] for at in product(*(range(len(s.listed)) for s in others))}
        for row in self.rows:
            indices = self.study.design.indices(row["game"])
            groups[tuple(indices[scale.column] for scale in others)].append(row)
        columns = len(groups) if len(groups) <= 3 else math.ceil(math.sqrt(len(groups)))
        lines, shrink = math.ceil(len(groups) / columns), 1 if len(groups) == 1 else 0.62
        resize(figure, 2.4 + 5.2 * shrink * columns, 0.5 + height * shrink * lines)
        for count, (at, rows) in enumerate(groups.items(), 1):
            axes = figure.add_subplot(lines, columns, count)
            titles = [f"{s.axis.key} = {s.text(s.listed[i])} {s.axis.unit}" for s, i in zip(others, at)]
            if not others and self.scales[drawn:]:
                titles = [f"over all values of {scale.axis.key}" for scale in self.scales[drawn:]]
            axes.set_title("\n".join(literal(title, _LONGEST_KEY) for title in titles))
            yield axes, rows


def resize(figure: Any, width: float, height: float) -> None:
    if hasattr(figure, "set_size_inches"):  # a subfigure keeps the room that it was given
        figure.set_size_inches(width, height)
