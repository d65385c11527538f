"""Guesses that vary a known plan in a way that no small step would."""

import itertools

import numpy as np

from counterplay.autodiff.formula import Formula
from counterplay.core.arrays import Array, finite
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


def leaning_if_head_on(problem: PreparedProblem, guess: Array) -> Array:
    """Bowed if it breaks a `path` constraint that slopes along one axis only, and the bow shows another.

    There a solve stalls until rounding picks a side, and may leave in a loop. Other guesses stay as they are,
    since the bow would pass for the size of a state that does not move.
    """
    straight = problem.mesh.points(guess)
    broken = [(path, (path.value(straight) > 0).any(axis=0)) for path in problem.paths]
    if not any(entries.any() for _, entries in broken):
        return guess
    leant = leaning(problem, guess)
    bowed = problem.mesh.points(leant)
    if not all(np.isfinite(one.value(bowed)).all() for one in problem.formulas()):
        return guess
    sizes = problem.sizes(guess)

    def slopes_two_ways(path: Formula, points: Array) -> Array:
        slopes = finite(path.jacobian(points, sizes)[1] * sizes)[..., : problem.states]
        spread = np.linalg.svd(slopes.swapaxes(0, 1), compute_uv=False)
        return np.count_nonzero(spread > GUESSES.parallel * spread[:, :1], axis=1) > 1

    head_on = (
        entries & ~slopes_two_ways(path, straight) & slopes_two_ways(path, bowed) for path, entries in broken
    )
    return leant if any(one.any() for one in head_on) else guess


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
