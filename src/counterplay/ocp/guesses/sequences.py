"""Guesses for any problem, in the order in which they are tried."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from counterplay.core.arrays import Array
from counterplay.ocp.guesses.completion import from_controls, longer_durations, trial_durations
from counterplay.ocp.guesses.given import from_guess
from counterplay.ocp.guesses.rollouts import endless_rollouts, far_pushes, random_rollouts
from counterplay.ocp.guesses.straight import misfit, straight_line
from counterplay.ocp.guesses.tuning import GUESSES
from counterplay.ocp.guesses.variations import leaning, leaning_if_head_on, mirrored
from counterplay.ocp.plan import Plan
from counterplay.ocp.prepared import PreparedProblem
from counterplay.ocp.problem import Guess


def initial_guesses(problem: PreparedProblem, guess: Guess | Plan | None = None) -> Iterator[Array]:
    """The given guess; straight lines, the one that fits the dynamics best first; and random rollouts."""
    if guess is not None:
        yield from_guess(problem, guess)
    durations = trial_durations(problem, GUESSES.lines)
    in_order = np.append(durations, longer_durations(problem))
    lines = [straight_line(problem, duration) for duration in in_order]
    fittest = lines.pop(int(np.argmin([round(misfit(problem, line), 6) for line in lines])))
    yield leaning_if_head_on(problem, fittest)
    for start in _larger_starts(problem):
        yield straight_line(replace(problem, start=start), durations[len(durations) // 2])
    # More time is likelier to help: the longest of the likely lines, those beyond it, and then the shorter.
    shorter = sum(problem.mesh.duration(line) < durations[-1] for line in lines)
    lines = lines[shorter:] + lines[:shorter][::-1]
    yield from (leaning(problem, line) for line in lines)
    yield from random_rollouts(problem, durations[::-1], GUESSES.rollouts)


def plain_guesses(problem: PreparedProblem) -> Iterator[Array]:
    """The initial guesses, after coasting if the player has nowhere that it must go."""
    if not problem.finish:
        coast = from_controls(problem, np.zeros(problem.mesh.controls), trial_durations(problem, 1)[0])
        if coast is not None:
            yield coast
    yield from initial_guesses(problem)


def distant_guesses(problem: PreparedProblem, plan: Array, with_plainest: bool = True) -> Iterator[Array]:
    """Guesses that lead away from a plan's variables.

    The first is its mirror image about the plainest guess: it hurries where the plan waits, and passes
    on the left where the plan passes on the right. Random rollouts come in opposite pairs likewise.
    """
    plain = next(plain_guesses(problem))
    yield mirrored(problem, plan, plain)
    if with_plainest:
        yield plain
    near_its_own = problem.mesh.duration(plan) * np.array(GUESSES.stretches)
    durations = np.append(near_its_own, trial_durations(problem, 3))
    for rollout in endless_rollouts(problem, durations.clip(*problem.duration)):
        yield rollout
        yield mirrored(problem, rollout, plain)


def far_guesses(problem: PreparedProblem, plan: Array) -> Iterator[Array]:
    """Flights far beyond a plan's variables, if the bounds allow any and no `finish` calls them back."""
    if problem.finish:
        return
    sizes = problem.sizes(plan)[problem.states : -1]
    for push in far_pushes(*problem.control_bounds, sizes):
        flown = from_controls(problem, push, problem.mesh.duration(plan))
        if flown is not None:
            yield flown


def _larger_starts(problem: PreparedProblem) -> Iterator[Array]:
    """First states with each parameter and free start that has a loose range ever further out in it."""
    extension = problem.extension
    lower, upper = extension.likely_range()
    outward = np.where(upper < extension.upper, upper, np.where(lower > extension.lower, lower, 0.0))
    last = problem.start
    for factor in GUESSES.magnitudes:
        start = np.where(outward, factor * outward, problem.start).clip(extension.lower, extension.upper)
        if (start != last).any():
            yield start
        last = start
