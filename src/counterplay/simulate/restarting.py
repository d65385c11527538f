"""A simulation whose flights begin again one by one, as the episodes of a learning environment do.

In shapes, B counts the flights. None ever drops out.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from counterplay.core.arrays import Array
from counterplay.simulate.movers import Mover
from counterplay.simulate.staggered import StaggeredSimulation


class RestartingSimulation(StaggeredSimulation):
    """Each flight keeps the time since it began. One that has ended shows its last states meanwhile."""

    def __init__(self, movers: Sequence[Mover], *arguments: Any, **options: Any) -> None:
        super().__init__(movers, *arguments, **options)
        self._until = np.array(list(self.flights.left.values()))
        self._duration = self.flights.duration.copy()
        self._first_stops = self._stop_times.copy()
        # What a restart clears lies in a few tables, of which the flights' own arrays are the rows.
        flights = self.flights
        count = len(self._rows)
        self._left = _table(flights.left, count)
        self._times = [_table(flights.happened, count), _table(flights.least, count)]
        self._zeros = [_table(flights.broke_down, count), _table(flights.costs, count)]
        self._unpaid = _table(self._owing, count)

    @property
    def states(self) -> Mapping[str, Array]:
        """The true ones, by the mover's name, each with shape (B, nx)."""
        return self._states

    @property
    def stops(self) -> Mapping[str, Array]:
        """By name, when the mover leaves play or its flight ends, as far as that is known: (B,)."""
        return self._stops

    def restart(self, rows: Array, starts: Mapping[str, Array], seed: int, first: int) -> None:
        """Begin these flights again, from a row of `starts` each.

        They get the noise and the disturbances of the flights from the number `first` on, under this `seed`.
        """
        count = len(self._rows)
        self._beginning = np.zeros(count, bool) if self._beginning is None else self._beginning
        self._beginning[rows] = True
        if len(rows) == count:
            self.time = 0.0
            self._samples = 0
        else:
            self.time = _with(self.time, count, rows, 0.0)
            self._samples = _with(self._samples, count, rows, 0)
        for name, x in self._states.items():
            self._states[name] = x = x.copy("F")  # the last step has the old ones
            x[rows] = starts[name]
        self.flights.duration[rows] = self._duration[rows]
        self._stop_times[:, rows] = self._first_stops[:, rows]
        self._left[:, rows] = self._until[:, rows]
        for table in self._times:
            table[:, rows] = np.inf
        for table in self._zeros:
            table[:, rows] = 0
        self._unpaid[:, rows] = True
        self._sensor.restart(rows, seed, first)
        self._disturber.restart(rows, seed, first)
        self._sights = None

    def _drop_finished(self, time: float | Array) -> bool:
        ended = self.flights.duration <= time
        if np.count_nonzero(ended):
            for name, x in self._states.items():
                self._states[name] = np.asfortranarray(np.where(ended[:, None], self.flights.last[name], x))
        return True


def _table(rows: Any, count: int) -> Array:
    """The arrays (B,) of a dict as one table. They are replaced by its rows."""
    table = np.array(list(rows.values())).reshape(len(rows), count)
    rows.update(zip(list(rows), table))
    return table


def _with(values: Any, count: int, rows: Array, value: float) -> Any:
    """A number for each flight, of which those in `rows` have this `value`."""
    changed = np.full(count, values)
    changed[rows] = value
    return changed
