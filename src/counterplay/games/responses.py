"""Best responses in a guarding game: where each solve starts, and when it restarts."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from counterplay.games.guarding import Settings
from counterplay.models.checks import Array
from counterplay.optimize import guesses
from counterplay.optimize.attempt import judge
from counterplay.optimize.homing import Homing, home, straight, turns_at_once
from counterplay.optimize.plan import Plan
from counterplay.optimize.problem import Response
from counterplay.optimize.solve import best, best_of
from counterplay.optimize.transcription import Transcription

_DURATIONS = 24  # tried by homing flights, evenly and again in even ratios
_DIPS = 3  # the most of those that are then solved from
_SWERVES = 2  # solves from flights that begin with a swerve, for each dip


def nearby(problem: Response, settings: Settings, guess: Any) -> Plan:
    """The local answer, from `guess` or else a straight line. It restarts only if the solver gives up."""
    nlp = _transcribed(problem, settings)
    if plan := _already_there(nlp, problem):
        return plan
    plan = best_of(nlp, itertools.islice(_starts(nlp, problem, guess), 2), enough=lambda one: one.conclusive)
    # A body with no momentum has no last plan to stay near: every straight line is as easy to fly.
    if plan.conclusive and (plan.feasible or not turns_at_once(nlp)):
        return plan
    flights = _flights(nlp, problem)
    return best(
        [
            plan,
            best_of(
                nlp,
                (flights.guess(nlp, dip) for dip in flights.likeliest()[:_DIPS]),
                enough=lambda one: one.feasible or (one.conclusive and not plan.conclusive),
            ),
        ]
    )


def anywhere(problem: Response, settings: Settings, guess: Any) -> Plan:
    """The local answer, or if that fails the first found by restarts across the allowed durations."""
    nlp = _transcribed(problem, settings)
    if plan := _already_there(nlp, problem):
        return plan
    first = itertools.islice(_starts(nlp, problem, guess), 1)
    return best_of(nlp, itertools.chain(first, _restarts(nlp, problem)), enough=lambda plan: plan.feasible)


def search(problem: Response, settings: Settings, tries: int) -> Plan:
    """Solve from the best of the homing flights, swerves included, and from random controls."""
    nlp = _transcribed(problem, settings)
    flights = _flights(nlp, problem, swerves=True)
    index = flights.likeliest()[0]
    swerves = [0, *(1 + flights.miss[1:, index].round(3).argsort(kind="stable"))][:tries]
    homing = (flights.guess(nlp, index, swerve) for swerve in swerves)
    random = guesses.wanders(nlp, np.array(problem.duration[1:]), 1)
    return best_of(nlp, itertools.chain(homing, random), enough=lambda plan: plan.feasible)


def promise(problem: Response, settings: Settings) -> float:
    """How near a plain homing flight comes; the less, the likelier that there is an answer."""
    return float(_flights(_transcribed(problem, settings), problem).miss.min().round(3))


def _transcribed(problem: Response, settings: Settings) -> Transcription:
    return Transcription(problem, settings.nodes, settings.derivatives == "analytic")


def _flights(nlp: Transcription, problem: Response, swerves: bool = False) -> Homing:
    assert problem.goal
    shortest, longest = problem.duration
    shortest = max(shortest, 1e-3 * longest)
    durations = np.union1d(
        np.linspace(shortest, longest, _DURATIONS), np.geomspace(shortest, longest, _DURATIONS)
    )
    with np.errstate(all="ignore"):
        return home(nlp, problem.goal, durations, swerves)


def _starts(nlp: Transcription, problem: Response, guess: Any) -> Iterator[Array]:
    assert problem.goal
    if guess is not None:
        yield guesses.given(nlp, guess)
    flights = _flights(nlp, problem)
    hopeful = [dip for dip in flights.likeliest() if flights.miss[0, dip] <= flights.miss[0].min() + 0.05]
    yield straight(nlp, problem.goal, flights.duration[min(hopeful or flights.likeliest())])


def _restarts(nlp: Transcription, problem: Response) -> Iterator[Array]:
    flights = _flights(nlp, problem, swerves=True)
    dips = flights.likeliest()[:_DIPS]
    yield from (flights.guess(nlp, dip) for dip in dips)
    for dip in dips:
        later = min(dip + 2, len(flights.duration) - 1)
        for swerve in flights.miss[1:, later].round(3).argsort(kind="stable")[:_SWERVES]:
            yield flights.guess(nlp, later, 1 + swerve)


def _already_there(nlp: Transcription, problem: Response) -> Plan | None:
    """The plan of no duration to speak of, for a body that starts on its goal."""
    assert problem.goal
    track, shape, radius = problem.goal
    if shape.distance(nlp.start[list(problem.position)] - track(0.0)) > radius:
        return None
    plan = judge(nlp, guesses.packed(nlp, nlp.start, nlp.neutral, 0.0))
    return replace(plan, status="optimal") if plan and plan.feasible else None
