"""What a player could gain by deviating alone: the test of an equilibrium."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from counterplay.games.nash.seat import Motions, Seat, plain_guesses
from counterplay.models.checks import Array
from counterplay.optimize import guesses
from counterplay.optimize.attempt import attempt, judge
from counterplay.optimize.plan import Plan
from counterplay.optimize.solve import best
from counterplay.optimize.transcription import Transcription

# A cost below this share of what a typical move does to it is zero, to the solver's accuracy.
_LEAST_COST = 1e-4


class Deviation(NamedTuple):
    plan: Plan  # the player's own, with its cost and status against the others' plans
    gain: float | None  # None if its plan is not feasible, or if no solve could tell
    share: float  # the gain over the size of the cost; infinite if only `better` is feasible
    better: Plan | None


def deviation(seat: Seat, motions: Motions, own: Plan, count: int, tolerance: float) -> Deviation:
    """Fly the player's plan against the others', then solve again from it and from `count` other guesses."""
    nlp = seat.facing(motions)
    variables = guesses.given(nlp, own)
    flown = judge(nlp, variables)
    if flown is None:
        flown = dataclasses.replace(own, status="numerical_error", cost=np.nan)
        size = 1.0
    else:
        # Capped, so that a large constant in a cost cannot hide a gain.
        size = float(np.clip(abs(flown.cost), _LEAST_COST * nlp.cost_scale, nlp.cost_scale))
    with np.errstate(all="ignore"):
        tries = [variables, *itertools.islice(_alternatives(nlp, variables), count)]
    found = [plan for guess in tries if (plan := attempt(nlp, guess))]
    better = best(found) if any(plan.feasible for plan in found) else None
    flown = dataclasses.replace(flown, iterations=own.iterations)
    if not flown.feasible:
        status = "locally_infeasible" if found and found[0].status == "locally_infeasible" else flown.status
        return Deviation(dataclasses.replace(flown, status=status), None, np.inf if better else 0.0, better)
    gain = max([0.0, *(flown.cost - plan.cost for plan in found if plan.feasible)])
    if gain > tolerance * size:
        return Deviation(flown, gain, gain / size, min((one for one in found if one.feasible), key=_cost))
    # A solve that gave up has shown nothing, and one that ends at a dearer plan nothing about this one.
    if found and (
        found[0].status == "optimal"
        or any(one.status == "optimal" and one.cost <= flown.cost + tolerance * size for one in found)
    ):
        return Deviation(dataclasses.replace(flown, status="optimal"), gain, gain / size, None)
    return Deviation(flown, None, 0.0, None)


def _cost(plan: Plan) -> float:
    return plan.cost


def _alternatives(nlp: Transcription, variables: Array) -> Iterator[Array]:
    """Guesses that lead away from a plan.

    The first is its mirror image about the plainest guess: it hurries where the plan waits, and passes
    on the left where the plan passes on the right. Random flights come in opposite pairs likewise.
    """
    plain = next(plain_guesses(nlp))
    yield _mirrored(nlp, variables, plain)
    yield plain
    spans = guesses.durations(nlp, 3)
    for seed in range(1000):
        for wander in guesses.wanders(nlp, np.roll(spans, -seed), 1, seed):
            yield wander
            yield _mirrored(nlp, wander, plain)


def _mirrored(nlp: Transcription, variables: Array, centre: Array) -> Array:
    image, states = 2 * guesses.points(nlp, centre) - guesses.points(nlp, variables), len(nlp.start)
    return guesses.packed(nlp, image[:, :states], image[:, states:-1], variables[-1])
