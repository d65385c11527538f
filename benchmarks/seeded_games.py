"""Solve the paper's games with the starts moved at random, and check every claim by an outside replay.

python benchmarks/seeded_games.py [how many]
"""

import sys
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

import counterplay as cp

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from outside import false_claims


def seeded(seed):
    """Each coordinate moves by 1,000 ft, and each velocity by 100 ft/s, in standard deviation."""
    game, random = cp.load(f"paper-{seed % 4 + 1}"), np.random.default_rng(seed)
    evader, *pursuers = (
        replace(body, start=body.start + random.normal(0, np.repeat([1000, 100], 3))) for body in game.bodies
    )
    return replace(game, evader=evader, pursuers=pursuers)


def main(count=50):
    verdicts, statuses, seconds, false = Counter(), Counter(), [], 0
    for seed in range(count):
        began = time.perf_counter()
        result = cp.solve(seeded(seed), jobs=1)
        seconds.append(time.perf_counter() - began)
        verdict, wrong = result.verdict, false_claims(result)
        false += len(wrong)
        verdicts[verdict.winner, verdict.strength] += 1
        statuses.update(plan.status for one in result.rounds for plan in (one.evader, *one.pursuers))
        notes = [verdict.reason] * (verdict.winner != "evader") + [f"FALSE: {claim}" for claim in wrong]
        print(
            seed,
            verdict.winner,
            verdict.strength,
            f"{len(result.rounds)} rounds, {seconds[-1]:.2f} s",
            *notes,
        )
    print(f"Verdicts: {dict(verdicts)}\nBest responses: {dict(statuses)}\nFalse claims: {false}")
    print(f"Seconds a game: median {np.median(seconds):.2f}, most {max(seconds):.2f}")
    return bool(false)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
