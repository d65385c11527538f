"""The game of timing at the asset, in numbers or in symbols (docs/play.md).

The evader may arrive at any time within one or two windows. The pursuers hold for as long as, for each of
those times, one of them can still be at the evader's entry point. To steer against the worst such time is
Krasovskii's extremal aiming; a soft maximum stands for the worst, as there are usually several.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from counterplay.core.arrays import Array
from counterplay.games.guarding.play import tactics
from counterplay.games.guarding.play.handling import TINY, Coast, length
from counterplay.games.guarding.play.tactics import Situation

_EARLY = np.linspace(0, 1, 7)  # the arrivals in the first window, evenly spaced in one over the time
_LATE = np.linspace(0, 0.9, 4)  # and in the second, whose far end is the deadline
_SCAN = 7  # times at which the gap between the windows is sought
_BISECTIONS = (8, 5)  # for the end of the first window, and the start of the second
_STRETCH = 1.02  # the evader's effort beyond which an arrival is out of its reach
_STEPS = 3  # toward the best command
_NEVER = 1e6  # the shortfall of a pursuer that is out of play


class Arrival(NamedTuple):
    """The run of least steady effort that is at the asset at the time `due`."""

    due: Array
    command: Array
    possible: Array  # whether that command is within the evader's limit
    time: Array  # at which the run enters
    point: Array  # where it does so


def arrivals(evader: Coast, situation: Situation, radius: Array, left: Array) -> list[list[Arrival]]:
    """Runs that come within `radius` of the asset in the time `left`, in two windows, the earliest first.

    A fast evader can arrive before it could stop, and then not until it has turned round. Where there is no
    such gap, the windows meet at the time that takes the most effort.
    """

    def effort(time: Array) -> Array:
        return tactics.effort(evader, situation.asset, radius, time)

    first = tactics.earliest(evader, situation.asset, radius, 1.0, situation.finer())
    last = np.maximum(first, left)
    ratio = np.sqrt(np.sqrt(np.sqrt(last / first)))
    time = first * ratio
    split = first
    most = 0 * first - np.inf
    for _ in range(_SCAN):
        time = time * ratio
        needed = effort(time)
        split = np.where(needed > most, time, split)
        most = np.maximum(needed, most)

    edges = []
    for inside, bisections in zip((first, last), _BISECTIONS):
        outside = split
        for _ in range(bisections):
            middle = np.sqrt(inside * outside)
            within = effort(middle) <= 1
            inside = np.where(within, middle, inside)
            outside = np.where(within, outside, middle)
        edges.append(inside)

    def window(begin: Array, end: Array, shares: Array) -> list[Arrival]:
        times = [1 / ((1 - share) / begin + share / end) for share in shares]
        return [_arrival(evader, situation, radius, time, first) for time in times]

    early = window(first, edges[0], _EARLY)
    early[0] = early[0]._replace(possible=first > 0)  # even if `earliest` stopped short of its root
    return [early, window(edges[1], last, _LATE)]


def _arrival(evader: Coast, situation: Situation, radius: Array, due: Array, first: Array) -> Arrival:
    miss = situation.asset.miss(evader, due)
    wanted = miss * np.maximum(1 - radius / length(miss), 0.0) / evader.reach(due)
    command = evader.limited(wanted)
    run = evader.commanded(command)
    # A run that is on its way out at that time went in a chord earlier.
    offset = command * evader.reach(due) - miss
    velocity = -situation.asset.closing(run, due)
    speed = length(velocity)
    along = offset @ velocity / speed
    chord = np.maximum(along + np.sqrt(np.maximum(along * along + radius * radius - offset @ offset, 0.0)), 0)
    entry_speed = np.sqrt(np.maximum(speed * speed - 2 * chord * (run.drift @ velocity) / speed, 0.0))
    time = np.maximum(due - 2 * chord / (speed + entry_speed), first)
    possible = tactics.effort(evader, situation.asset, radius, due) <= _STRETCH
    return Arrival(due, command, possible, time, run.at(time))


class Duty(NamedTuple):
    """What one arrival asks of one pursuer."""

    time: Array
    miss: Array  # its zero-effort miss of the entry point
    scale: Array  # from a length to a shortfall
    shortfall: Array  # negative while it can be there in time


def duty(pursuer: Coast, stay: Array, arrival: Arrival, weight: Array | float, situation: Situation) -> Duty:
    """The shortfall is a share of the pursuer's reach, times `weight`. It is in play for the time `stay`."""
    time = np.maximum(arrival.time, situation.period)
    miss = arrival.point - pursuer.at(arrival.time)
    reach = pursuer.reach(time)
    spare = situation.radius / 2  # keeps the share finite, and makes the nearest times count for more
    scale = weight / (reach + spare)
    shortfall = scale * (tactics.gauge(miss, pursuer.box) + spare - reach)
    return Duty(time, miss, scale, np.where(arrival.time <= stay, shortfall, _NEVER))


def cover(
    team: Sequence[tuple[Coast, Array]],
    windows: Sequence[Sequence[Arrival]],
    situation: Situation,
    urgency: Array,
    softness: Array,
    trust: Array,
    slowing: Array,
) -> Array:
    """The first pursuer's command that most lowers the team's worst shortfall over the next period.

    Each pursuer comes with how long it stays in play. The span between two arrivals belongs to whoever has
    the least shortfall at its worse end, so that no time falls between two pursuers.
    """
    first = windows[0][0].due
    duties = []
    dangers = []
    for window in windows:
        weights = [1 + urgency * (1 - first / arrival.due) for arrival in window]
        table = [[duty(*member, *pair, situation) for pair in zip(window, weights)] for member in team]
        shortfalls = np.array([[one.shortfall for one in row] for row in table]).view(type(team[0][0].position))
        spans = np.maximum(shortfalls[:, :-1], shortfalls[:, 1:])
        relief = (1 + trust) * (spans[0] - np.minimum.reduce(spans))  # by a mate who is better placed
        for index, (arrival, own) in enumerate(zip(window, table[0])):
            danger = own.shortfall - np.minimum.reduce(relief[max(index - 1, 0) : index + 1])
            dangers.append(np.where(arrival.possible & (own.shortfall < _NEVER), danger, -_NEVER))
        duties += table[0]
    return _least_danger(team[0][0], duties, dangers, situation, softness, slowing)


def _least_danger(
    own: Coast,
    duties: Sequence[Duty],
    dangers: Sequence[Array],
    situation: Situation,
    softness: Array,
    slowing: Array,
) -> Array:
    """Minimise the soft maximum of the dangers, by projected Newton steps with an isotropic Hessian."""
    # How far a full command moves each miss in one period.
    effects = [own.reach(one.time) - own.reach(one.time - situation.period) for one in duties]
    rates = [one.scale * effect for one, effect in zip(duties, effects)]
    bases = [
        danger + rate - one.scale * tactics.gauge(one.miss, own.box)
        for one, danger, rate in zip(duties, dangers, rates)
    ]
    command = 0 * own.position
    for step in range(_STEPS):
        misses = [one.miss - effect * command for one, effect in zip(duties, effects)]
        sizes = [tactics.gauge(miss, own.box) for miss in misses]
        levels = [base + one.scale * size for base, one, size in zip(bases, duties, sizes)]
        worst, weights = tactics.soft_maximum(levels, softness)
        pulls = [weight * rate for weight, rate in zip(weights, rates)]
        slope = sum(miss * (pull / size) for miss, pull, size in zip(misses, pulls, sizes))
        if not step:
            spare = slowing * np.clip(-worst, 0.0, 1.0)
            bias = spare * sum(pull * _slower(own, one, situation) for one, pull in zip(duties, pulls))
        bending = sum(pull * effect / size for pull, effect, size in zip(pulls, effects, sizes))
        spread = sum(pull * rate for pull, rate in zip(pulls, rates)) - tactics.gauge(slope, own.box) ** 2
        command = own.limited(command + (slope + bias) / (bending + np.maximum(spread, 0) / softness + TINY))
    return command


def _slower(own: Coast, duty: Duty, situation: Situation) -> Array:
    """The command that lowers the speed with which the pursuer passes the asset: more haste now, less later.

    The slower it passes, the wider the span of times that it can still cover near the end.
    """
    run = own.commanded(duty.miss / own.reach(duty.time))
    velocity = -situation.asset.closing(run, duty.time)
    return np.sign(own.push) * velocity / (length(velocity) + 2 * own.push * situation.period)
