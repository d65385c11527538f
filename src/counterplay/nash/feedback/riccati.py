"""The feedback Nash equilibrium of a linear-quadratic game, by integrating its Riccati equations."""

from typing import NamedTuple

import numpy as np

from counterplay.core import clock
from counterplay.core.arrays import Array, all_finite
from counterplay.nash.feedback.equations import Equations, Instant, QuadraticGame
from counterplay.nash.feedback.plain_steps import plain_steps
from counterplay.nash.feedback.tuning import FEEDBACK
from counterplay.numerics.interpolation import interpolate


class RiccatiSolution(NamedTuple):
    """du = step - gain dx, at the game's times and any between them that the equations needed."""

    time: Array  # (K,)
    step: Array  # (K, m)
    gain: Array  # (K, m, n)
    costates: Array  # (K, N, n): the slope of each player's value
    predicted_decrease: Array  # (N,): in each player's cost, by its own step


def solve(game: QuadraticGame) -> RiccatiSolution | None:
    """None if a value escapes to infinity, as it does where the game has no such equilibrium."""
    try:
        return _integrated(game)
    except np.linalg.LinAlgError:
        return None


def _integrated(game: QuadraticGame) -> RiccatiSolution | None:
    """Backwards in time, with each step halved until it is stable."""
    equations = Equations(game)
    advance = equations.implicit_step if game.stiff else equations.explicit_step
    linear = (game.time, game.dynamics, game.slopes, game.room)
    nodes = equations.instants(*linear)
    middles = equations.instants(*((part[1:] + part[:-1]) / 2 for part in linear))
    in_one_call = plain_steps(game, equations, nodes, middles)
    shortest = FEEDBACK.shortest_step * np.diff(game.time).min()
    left = len(game.time) - 1  # intervals that are yet to be begun
    steps = len(game.time)
    waiting: list[Instant] = []  # where the steps of the present interval end
    here = nodes.at(left, game.costs[left])
    values = game.final
    responses, sides = equations.equilibrium(here, values)
    rows = [(here.time[None], responses[None], values[None, :, :-1, -1])]
    while left or waiting:
        clock.check()
        if in_one_call and not waiting and sides is None:
            left, values, stretch = in_one_call(left, values)
            rows.append(stretch)
            if not left:
                break
            here = nodes.at(left, game.costs[left])
            responses = equations.responses(here, values)
        middle = None
        if not waiting:
            left -= 1
            waiting.append(nodes.at(left, game.costs[left]))
            middle = middles.at(left, (here.costs + game.costs[left]) / 2)
        first = equations.growth(here, values, responses)
        while True:
            end = waiting[-1]
            length = float(here.time - end.time)
            if length < shortest or steps > FEEDBACK.most_steps:
                return None
            middle = middle or equations.halfway(here, end)
            stages = equations.saturated(middle, sides), equations.saturated(end, sides)
            stepped = advance(first, *stages, values, length)
            if stepped is not None:
                responses, ending = equations.equilibrium(end, stepped)
                # A control that is held on one bound until it wants the other has overshot.
                if sides is None or ending is None or (sides * ending >= 0).all():
                    break
            waiting.append(middle)
            middle = None
            steps += 1
        here = waiting.pop()
        values = stepped
        sides = ending
        rows.append((here.time[None], responses[None], values[None, :, :-1, -1].copy()))

    time, responses, costates = (np.concatenate(column[::-1]) for column in zip(*rows))
    if not all_finite(responses, costates):
        return None
    step = responses[:, :, -1]
    return RiccatiSolution(time, step, -responses[:, :, :-1], costates, _decrease(game, time, step, costates))


def _decrease(game: QuadraticGame, time: Array, step: Array, costates: Array) -> Array:
    size = game.dynamics.shape[1]
    slopes = interpolate(time, game.time, game.slopes[:, :, size - 1 :])
    drives = interpolate(time, game.time, game.dynamics[:, :-1, size:])
    curvature = slopes[:, :, 1:]
    own_curvature = curvature * (game.owners == game.owners[:, None])
    slope = slopes[:, :, 0] + np.vecdot(drives.mT, costates[:, game.owners])
    saved = step * (np.vecdot(own_curvature / 2 - curvature, step[:, None]) - slope)
    return np.bincount(game.owners, np.trapezoid(saved, time, axis=0)).clip(min=0)
