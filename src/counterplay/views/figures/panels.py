"""The axes of one figure, whoever made them, with its title and legend."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D

from counterplay.errors import InputError
from counterplay.views import style
from counterplay.views.stage import Actor, Flight

Where: TypeAlias = Axes | Sequence[Axes] | np.ndarray | FigureBase | None

WIDTH = 7.2  # inches: the text width of a two-column paper
MOST_NAMED = 8  # players in a legend; a crowd gets one entry
DASHED, DOTTED = (0, (3.5, 2)), (0, (1, 1.8))
_LONGEST_ENTRY = 48  # characters, for a name and what is said about it


class Sheet(Figure):
    """A figure outside pyplot, which takes the size that its panels ask for."""


class Panels:
    """`cells` is a mosaic of panel numbers. With `solid`, the first panel may be given as 3-D axes."""

    def __init__(self, ax: Where, cells: list[list[int]], height: float, solid: bool) -> None:
        self.keys: dict[str, Any] = {}  # the legend's handles, by label
        self._named: set[Actor] = set()
        count = max(map(max, cells)) + 1
        self.own = ax is None or isinstance(ax, FigureBase)
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.figure(FigureClass=Sheet)
        if isinstance(ax, FigureBase):
            if isinstance(ax, Sheet):
                ax.set_size_inches(WIDTH, height)
            if isinstance(ax, Figure) and ax.get_layout_engine() is None:
                ax.set_layout_engine("constrained")
            mosaic: Any = cells
            made: Any = ax.subplot_mosaic(mosaic, empty_sentinel=-1)
            self.axes: list[Any] = [made[index] for index in range(count)]
        else:
            self.axes = list(np.ravel(np.array(ax, dtype=object)))
            if len(self.axes) != count or not all(isinstance(one, Axes) for one in self.axes):
                found = f"{len(self.axes)} of {type(self.axes[0]).__name__}" if self.axes else "nothing"
                raise InputError(f"found {found}; this figure needs {count} axes, or a figure to fill", "ax")
        if any(one.name == "3d" for one in self.axes[solid:]):
            raise InputError("found 3-D axes for a panel that is flat", "ax")
        self.figure: Figure = self.axes[0].figure.figure

    def key(self, label: str, **look: Any) -> None:
        """Add a line or marker to the legend."""
        self.keys.setdefault(style.literal(label, _LONGEST_ENTRY), Line2D([], [], **look))

    def name(self, flights: Iterable[Flight]) -> None:
        """Add the players, and what their kinds of line mean, to the legend."""
        flights = list(flights)
        actors = [one for one in dict.fromkeys(flight.actor for flight in flights) if one not in self._named]
        self._named.update(actors)
        crowd = [actor for actor in actors if actor.role != "evader"]
        for actor in actors:
            if len(crowd) <= MOST_NAMED or actor.role == "evader":
                label = style.literal(actor.name)
                while label in self.keys:  # two long names may be cut to the same text
                    label += "\u200b"
                self.keys[label] = Line2D([], [], color=actor.colour, lw=2.2)
        if len(crowd) > MOST_NAMED:
            ramp = [crowd[0], crowd[len(crowd) // 2], crowd[-1]]
            label = f"{len(crowd)} {crowd[0].role}s, first to last"
            self.keys[label] = tuple(Line2D([], [], color=actor.colour, lw=4) for actor in ramp)
        if any(flight.kind == "earlier" for flight in flights):
            self.key("the evader's plan before", color=style.EVADER, alpha=0.3, lw=2.2)
        if any(flight.dashed for flight in flights):
            self.key("not feasible", color=style.MUTED, ls=DASHED)

    def finish(self, title: str) -> None:
        from matplotlib.legend_handler import HandlerTuple

        labels, handles = list(self.keys), list(self.keys.values())
        options: dict[str, Any] = {"handler_map": {tuple: HandlerTuple(ndivide=None, pad=0)}}
        if not self.own:
            if labels:
                first = self.axes[0]  # the legend stands above it, and above its title if it has one
                columns = _columns(labels, first.bbox.width / self.figure.dpi)
                gap = 2.0 if any(map(first.get_title, ("left", "center", "right"))) else 0.3
                place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": gap}
                first.legend(handles, labels, ncols=columns, **place, **options)
            return
        holder = self.axes[0].figure
        holder.suptitle(title, x=0.012, ha="left")
        if labels:
            columns = _columns(labels, WIDTH)
            holder.legend(
                handles, labels, loc="outside lower center", ncols=columns, columnspacing=1.4, **options
            )
            if isinstance(holder, Sheet):
                holder.set_figheight(holder.get_figheight() + 0.19 * -(-len(labels) // columns))


@contextmanager
def panels(
    ax: Where, title: str, height: float, cells: list[list[int]] | None = None, solid: bool = False
) -> Iterator[Panels]:
    with style.styled():
        made = Panels(ax, cells or [[0]], height, solid)
        yield made
        made.finish(title)


def grid(count: int, columns: int) -> list[list[int]]:
    """A mosaic of `count` panels in rows of `columns`."""
    cells = [*range(count), *[-1] * (-count % columns)]
    return [cells[start : start + columns] for start in range(0, count, columns)]


def line(flight: Flight, crowd: int = 1) -> dict[str, Any]:
    """How a flight is drawn. The evader stays on top, and a crowd is drawn thinly."""
    leads = flight.actor.role == "evader" and flight.kind != "guided"
    thin = flight.kind == "guided" or (crowd > MOST_NAMED + 1 and not leads)
    return {
        "color": flight.actor.colour,
        "ls": DASHED if flight.dashed else "-",
        "lw": 0.9 if thin else 1.7,
        "alpha": 0.3 if flight.kind == "earlier" else 1.0,
        "zorder": 4 if leads else 3,
    }


def _columns(labels: list[str], width: float) -> int:
    """The most columns of legend that fit in `width` inches, at about 0.075 inch a letter."""
    for columns in range(len(labels), 1, -1):
        parts = np.array_split([len(label) for label in labels], columns)
        if sum(0.075 * part.max() + 0.5 for part in parts) < width:
            return -(-len(labels) // len(parts[0]))  # as few as fill the same rows
    return 1
