"""Guesses that vary a known plan in a way that no small step would."""

import itertools

import numpy as np

from counterplay.core.arrays import Array
from counterplay.ocp.guesses.tuning import GUESSES
from counterplay.ocp.prepared import PreparedProblem


def unwound(problem: PreparedProblem, variables: Array) -> Array | None:
    """The plan with whole turns taken out of any control that is an angle; None if there are none.

    A solve can leave an angle jumping by a turn between two nodes, or stuck on a bound with room a turn
    away. Either costs time, and no small change undoes it.
    """
    state, planned, duration = problem.mesh.split(variables)
    control = planned.copy()
    lower, upper = problem.control_bounds
    for index, turn in _angles(problem, variables):
        angle = np.unwrap(planned[:, index], period=turn)
        if angle.min() <= lower[index] + 1e-6 or angle.max() >= upper[index] - 1e-6:
            off_centre = problem.neutral_control[index] - (angle.min() + angle.max()) / 2
            angle += turn * np.round(off_centre / turn)
        if lower[index] <= np.median(angle) <= upper[index]:
            control[:, index] = angle
    if (control == planned).all():
        return None
    return problem.variables(state, control, duration)


def mirrored(problem: PreparedProblem, guess: Array, centre: Array) -> Array:
    """The guess's mirror image about another, over its own duration."""
    state, control, _ = problem.mesh.split(2 * centre - guess)
    return problem.variables(state, control, problem.mesh.duration(guess))


def leaning(problem: PreparedProblem, guess: Array) -> Array:
    """With every state bowed a little. In a plane of symmetry, no slope leads round an obstacle."""
    state, control, duration = problem.mesh.split(guess)
    bow = np.outer(np.sin(np.pi * problem.mesh.fractions), np.sin(np.arange(1, problem.states + 1) ** 2))
    shift = GUESSES.lean * bow * problem.sizes(guess)[: problem.states]
    return problem.variables(state + shift, control, duration)


def leaning_if_blocked(problem: PreparedProblem, guess: Array) -> Array:
    """Bowed if it breaks a `path` constraint, unless a function is then undefined on it.

    Left in a plane of symmetry, a solve stalls until rounding picks a side, and may leave it in a loop.
    """
    points = problem.mesh.points(guess)
    if not any((path.value(points) > 0).any() for path in problem.paths):
        return guess
    bowed = leaning(problem, guess)
    points = problem.mesh.points(bowed)
    return bowed if all(np.isfinite(one.value(points)).all() for one in problem.formulas()) else guess


def _angles(problem: PreparedProblem, variables: Array) -> list[tuple[int, float]]:
    """Each control that has room for a whole turn, which changes none of the plan's rates, and that turn."""
    widths = np.subtract(*problem.control_bounds[::-1])
    pairs = itertools.product(range(len(widths)), GUESSES.turns)
    roomy = [(index, turn) for index, turn in pairs if widths[index] > 0.99 * turn]  # as with ±3.14
    if not roomy:
        return []
    points = problem.mesh.points(variables)[:: max(1, problem.mesh.nodes // 4)]
    shifted = np.tile(points, (len(roomy) + 1, 1, 1))
    for copy, (index, turn) in zip(shifted[1:], roomy):
        copy[:, problem.states + index] += turn
    rates = problem.dynamics.rate.value(shifted.reshape(-1, points.shape[1])).reshape(len(shifted), -1)
    changes = abs(rates[1:] - rates[0]).max(axis=1)
    return [one for one, change in zip(roomy, changes) if change <= 1e-9 * abs(rates[0]).max()]
