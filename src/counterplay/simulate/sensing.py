"""The delay and noise in what pilots see of the other movers."""

import itertools
from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from counterplay.core.arrays import Array
from counterplay.simulate.movers import JointStep

_BLOCK = 64  # samples of noise drawn at a time


class Sensing(NamedTuple):
    """How each mover appears to the others. A pilot knows its own state exactly.

    Attributes:
        delay: It is seen as it was this long ago; before that, as it started.
        noise: By name, the standard deviation (nx,) of a normal error in each state, drawn at each sample.
        seed: With the number of a flight, this fixes its noise, whatever else is flown beside it.
        first: The number of the first flight.
    """

    delay: float = 0.0
    noise: Mapping[str, Array] = {}
    seed: int = 0
    first: int = 0


class Sensor:
    """Keeps the recent past of a batch of flights, and their streams of noise."""

    def __init__(self, sensing: Sensing, count: int) -> None:
        self._sensing = sensing
        self._past: deque[JointStep] = deque()
        self._streams: Sequence[np.random.Generator] = ()
        if sensing.noise:
            numbers = range(sensing.first, sensing.first + count)
            self._streams = [np.random.default_rng([sensing.seed, number]) for number in numbers]
        self._draws = np.empty(0)
        self._samples = 0

    def remember(self, step: JointStep) -> None:
        """Note a step that has been taken."""
        if self._sensing.delay:
            self._past.append(step)

    def seen(self, time: float, rows: Array, states: Mapping[str, Array]) -> dict[str, Array]:
        """The `states` of the flights `rows` at a sample, as others see them."""
        seen = self._delayed(time - self._sensing.delay, rows) if self._past else dict(states)
        noise = self._sensing.noise
        if not noise:
            return seen
        if self._samples % _BLOCK == 0:
            size = sum(map(len, noise.values()))
            self._draws = np.array([stream.normal(size=(_BLOCK, size)) for stream in self._streams])
        draws = self._draws[rows, self._samples % _BLOCK]
        self._samples += 1
        for name, spread in noise.items():
            seen[name] = seen[name] + spread * draws[:, : len(spread)]
            draws = draws[:, len(spread) :]
        return seen

    def _delayed(self, time: float, rows: Array) -> dict[str, Array]:
        """Each flight's states at an earlier time, from the last of its steps that had begun by then."""
        time = max(time, 0.0)
        while len(self._past) > 1 and np.all(self._past[1].time <= time):
            self._past.popleft()
        seen: dict[str, Array] = {}
        for step in itertools.takewhile(lambda step: np.any(step.time <= time), self._past):
            kept = step.rows.searchsorted(rows)
            share = ((time - step.time) / step.length)[kept]
            for name, stride in step.strides.items():
                states = stride.state(share, step.length[kept], kept)
                seen[name] = np.where(share[:, None] < 0, seen.get(name, states), states)
        return seen
