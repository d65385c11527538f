"""Results in plain sentences, shared by the terminal, the page and notebooks."""

import math
from typing import Any

from counterplay.models.units import UNITS

_STRENGTHS = {"proved": "proved", "searched": "searched, not proved", "local": "local"}
_STOPS = {
    "cycle": "fell into a cycle",
    "diverged": "diverged",
    "stalled": "stopped, as the evader found no further plan that keeps its distance",
    "round_limit": "reached their limit",
    "interrupted": "were interrupted",
}


def figure(value: float) -> str:
    """A number to about four digits, without an exponent at everyday sizes."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.4g}"


def guarding(result: Any) -> list[str]:
    """The summary of a `Result`."""
    verdict, unit = result.verdict, UNITS[result.game.units].length
    headline = {"evader": "The evader wins", "pursuers": "The pursuers win"}.get(verdict.winner)
    closest, radius = result.closest, result.game.evasion_radius
    whose = "The closest pass" if result.evader.feasible else "The closest pass to the evader's best effort"
    short = f", inside the evasion radius of {figure(radius)} {unit}" * (closest.distance < radius)
    lines = [
        f"{headline} ({_STRENGTHS[verdict.strength]})." if headline else "The game is undecided.",
        verdict.reason,
        f"{whose} is {figure(closest.distance)} {unit}, "
        f"by {closest.pursuer} at {figure(closest.time)} s{short}.",
        *_guidance(result, unit),
        *_certainty(result),
        f"The rounds converged in round {result.converged_round}."
        if result.converged_round
        else f"The rounds {_STOPS[result.stop]}, after {len(result.rounds)}.",
    ]
    return lines + [f"Warning: {warning}" for warning in result.warnings]


def general(result: Any) -> list[str]:
    """The summary of a `GameResult`."""
    lines = ["An open-loop Nash equilibrium." if result.equilibrium else "Not converged to an equilibrium."]
    lines.append(result.reason)
    noise = 1e-9 * max((abs(cost) for cost in result.costs.values() if math.isfinite(cost)), default=0)
    for name, plan in result.plans.items():
        cost, gain = 0 if abs(plan.cost) < noise else plan.cost, result.gains[name]
        amount = "an unknown amount" if gain is None else "nothing" if gain <= noise else f"{gain:.2g}"
        state = "" if plan.feasible else ", with a plan that is not feasible"
        amount = "without limit" if gain == math.inf else amount
        lines.append(f"{name} pays {cost:.6g}{state}, and could gain {amount} by deviating alone.")
    if result.rate == 0:
        lines.append("The last round changed nothing.")
    elif result.rate is not None:
        lines.append(f"Over the last rounds, each change was {result.rate:.2g} times the one before.")
    return lines


def _guidance(result: Any, unit: str) -> list[str]:
    runs = result.guidance
    if not runs:
        return []
    nearest = figure(min(run.closest for run in runs))
    if runs[0].guided == "evader":
        flights = {(run.law, run.ratio) for run in runs}
        caught = {(run.law, run.ratio) for run in runs if run.captured}
        return [
            f"Against {len(flights)} evaders that fly a guidance law and heed no deadline, these plans come "
            f"within {nearest} {unit} and capture {len(caught)}; a plan cannot react."
        ]
    caught_by = sum(run.captured for run in runs)
    if caught_by:
        return [f"Guidance laws capture the evader's plan in {caught_by} of {len(runs)} flights."]
    return [
        f"The plan beats every guidance law: all {len(runs)} guided pursuers miss, "
        f"by {nearest} {unit} or more."
    ]


def _certainty(result: Any) -> list[str]:
    verdict, counter = result.verdict, result.counter
    if verdict.winner == "undecided":
        return []
    if verdict.strength == "proved":
        if verdict.winner == "evader":
            return ["Proof: a bound on where the pursuers can be shows that none can touch this plan."]
        return ["Proof: a bound on where the evader can be shows that it cannot arrive in time."]
    when = counter and figure(counter.duration)
    if counter is not None and verdict.winner == "evader":
        how = "turn back and capture" if _turns_back(result) else "capture"
        line = f"But a pursuer that knows the plan can {how} it: {counter.name} does at {when} s."
    elif counter is not None:
        line = f"But an evader that knows these plans can get past them: it arrives at {when} s."
    elif verdict.strength == "searched":
        line = "A search over all final times, from many guesses, found no answer for the loser."
    elif result.audited and any(run.captured and run.guided == "pursuers" for run in result.guidance):
        line = "The search found no capture that keeps within all the pursuers' limits, but one may exist."
    elif result.audited:
        line = "The search found no answer for the loser, but some of its solves gave up, so one may exist."
    else:
        line = "No wider search was made, so the loser may have an answer far from its last plan."
    safe = [f"The plan is proved safe up to {figure(result.safe_until)} s."] if result.safe_until else []
    return [line, *safe]


def _turns_back(result: Any) -> bool:
    """Whether the counter-plan ends heading against the way that it set out."""
    game, counter = result.game, result.counter
    velocity = counter.rate[:, list(game.model(game.body(counter.name)).position)]
    return bool(velocity[0] @ velocity[-1] < 0)
