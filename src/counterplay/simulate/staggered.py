"""A simulation whose flights need not be at the same sample. In shapes, B counts those under way."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np

from counterplay.simulate.simulation import Simulation


class StaggeredSimulation(Simulation):
    """Each flight takes the very steps that it would take alone, and none is recorded.

    So `time` has the shape (B,), unless all the flights are at one sample.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        options["record"] = False
        super().__init__(*arguments, **options)
        self._nodes = b""  # the schedules' times, for which the `_cuts` hold
        self._cuts: dict[int, list[float]] = {}  # of a period, by the number of the sample that ends it

    @property
    def samples(self) -> int:
        """The most of any flight."""
        return int(np.max(self._samples))

    def _next_period(self) -> tuple[Any, Iterable[tuple[Any, Any]]]:
        """A flight that needs fewer steps than others then waits for them."""
        if isinstance(self._samples, int):
            return super()._next_period()
        nodes = b"".join(schedule.time.tobytes() for schedule in self._schedules.values())
        if nodes != self._nodes:
            self._nodes = nodes
            self._cuts.clear()
        samples, which = np.unique(self._samples, return_inverse=True)
        each = [self._cuts.get(sample) or self._new_cuts(sample) for sample in samples.tolist()]
        most = max(map(len, each))
        cuts = np.array([one + one[-1:] * (most - len(one)) for one in each]).T[:, which]
        return cuts[-1], itertools.pairwise(cuts)

    def _new_cuts(self, sample: int) -> list[float]:
        self._cuts[sample] = self._step_times(self._sample_time(sample - 1), self._sample_time(sample))
        return self._cuts[sample]
