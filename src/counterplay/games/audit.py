"""How sure a verdict is: prove that the loser has no answer, or else search widely for one."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from counterplay.games import proof, responses
from counterplay.games.problems import Problems
from counterplay.games.verdict import Outcome
from counterplay.games.workers import Workers
from counterplay.optimize.plan import Plan
from counterplay.optimize.problem import Response

_SLICES = 6  # the final times are cut into this many ranges, and each is searched by itself
_TRIES = 2  # homing flights solved from in each range, besides one of random controls


class Finding(NamedTuple):
    strength: Literal["proved", "searched", "local"] = "local"
    counter: Plan | None = None
    searched: bool = False
    safe_until: float | None = None


def audit(problems: Problems, outcome: Outcome, workers: Workers) -> Finding:
    game, winner, evader = problems.game, outcome.verdict.winner, outcome.evader
    if winner == "undecided":
        return Finding()
    if winner == "pursuers":
        if not outcome.opposed and proof.cannot_arrive(game):
            return Finding("proved")
        whole = problems.evader(outcome.pursuers if outcome.opposed else ())
        return _search(
            problems,
            [replace(whole, duration=part) for part in _slices([whole.duration], whole.duration[1])],
            workers,
        )

    unsafe = {body.name: proof.unsafe_times(game, body, evader) for body in game.pursuers}
    if not any(unsafe.values()):
        return Finding("proved", safe_until=evader.duration)
    tasks = [
        problems.pursuer(name, evader, part)
        for name, windows in unsafe.items()
        for part in _slices(windows, evader.duration)
    ]
    safe_until = min(windows[0][0] for windows in unsafe.values() if windows)
    return _search(problems, tasks, workers)._replace(safe_until=float(safe_until) or None)


def _search(problems: Problems, tasks: list[Response], workers: Workers) -> Finding:
    """Try the likeliest ranges first, and stop at the first answer."""
    settings = problems.game.solver
    if not settings.audit:
        return Finding()
    tasks = sorted(tasks, key=lambda task: responses.promise(task, settings))
    covered = True
    for plan in workers.each(responses.search, [(task, settings, _TRIES) for task in tasks]):
        if plan.feasible:
            return Finding("local", plan, searched=True)
        covered &= plan.conclusive
    return Finding("searched" if covered else "local", searched=True)


def _slices(windows: list[tuple[float, float]], span: float) -> Iterator[tuple[float, float]]:
    for begin, end in windows:
        cuts = np.linspace(begin, end, 1 + max(1, math.ceil(_SLICES * (end - begin) / span - 1e-6))).tolist()
        yield from ((low, high) for low, high in itertools.pairwise(cuts) if high > 0)
