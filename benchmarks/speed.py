"""Counterplay beside its peers, on the same problems and guesses, and how its own cost grows.

python benchmarks/speed.py [responses] [games] [growth] [workers]

OpenSCvx takes part if it is installed. Compiling the functions for Fatrop takes a quarter of an hour
the first time; `peer_cache` keeps them.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import importlib.util
import json
import shutil
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from functools import partial

import numpy as np
import peer_cache
from cases import CASES
from timing import in_turn, run, seconds

REPEATS = 15
SOLVERS = {
    "Counterplay": ("with_counterplay", {}),
    "IPOPT": ("with_casadi", {"solver": "ipopt"}),
    "Fatrop": ("with_casadi", {"solver": "fatrop"}),
    "Fatrop, compiled": ("with_casadi", {"solver": "fatrop", "compiled": True}),
    "OpenSCvx": ("with_openscvx", {}),
}


def prepare(solver, case):
    module, options = SOLVERS[solver]
    return importlib.import_module(module).prepare(CASES[case], **options)


def table(header, rows):
    print("", f"| {' | '.join(header)} |", "|" + "---|" * len(header), sep="\n")
    print(*(f"| {' | '.join(row)} |" for row in rows), sep="\n", flush=True)


def responses():
    absent = {
        "OpenSCvx": not importlib.util.find_spec("openscvx"),
        "Fatrop, compiled": not shutil.which("gcc"),
    }
    solvers = [name for name in SOLVERS if not absent.get(name)]
    times = []
    optima = []
    for case in CASES:
        solves = [prepare(solver, case) for solver in solvers]
        optima.append([solve() for solve in solves])
        times.append(in_turn(solves, REPEATS))
        del solves
    times = np.array(times)
    optima = np.array(optima)
    ratios = np.where(np.isnan(optima), np.nan, times / times[:, :1])
    rows = []
    for index, solver in enumerate(solvers):
        cells = [
            f"{1e3 * spent:,.0f} ms, {found:.4f} s" for spent, found in zip(times[:, index], optima[:, index])
        ]
        with tempfile.TemporaryDirectory() as cache:
            _, memory, printed = run([__file__, "--first-solve", solver], cache)
        mean = np.exp(np.nanmean(np.log(ratios[:, index])))
        rows.append(
            [
                solver,
                *cells,
                f"{mean:.2f}",
                f"{json.loads(printed.splitlines()[-1]):.1f} s",
                f"{memory:.0f} MB",
            ]
        )
    table(["Solver", *CASES, "Time over ours", "Set-up", "Memory"], rows)


def first_solve(solver):
    """Everything up to the end of the first solve, with a cold cache, less what a second one takes."""
    began = time.perf_counter()
    solve = prepare(solver, "direct")
    solve()
    print(time.perf_counter() - began - seconds(solve) + sum(peer_cache.seconds_spared))


def games():
    turn = prepare("IPOPT", "turn-around")
    commands = [
        *(f"solve paper-{n} -q" for n in (1, 2, 3, 4)),
        "solve paper-4 -q --no-audit",
        "solve paper-4 -q --report",
        "--help",
    ]
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for command, repeats in [("solve paper-4 -q", 1), *((command, 5) for command in commands)]:
            runs = [
                (*run(["-m", "counterplay", *command.split()], cache)[:2], *in_turn([turn], 3))
                for _ in range(repeats)
            ]
            spent, memory, peer = np.min(runs, axis=0)
            label = f"`{command.replace(' -q', '')}`" + ("" if rows else ", cold cache")
            rows.append([label, f"{spent:.2f} s", f"{spent / peer:.1f}", f"{memory:.0f} MB"])
    table(["Whole process", "Time", "In IPOPT turn-arounds", "Memory"], rows)


def crowd(count):
    """Example 1 with so many pursuers, scattered about its own by 300 ft in standard deviation."""
    import counterplay as cp

    game = cp.load("paper-1")
    random = np.random.default_rng(0)
    body = game.pursuers[0]
    starts = body.start + random.normal(0, np.repeat([300, 0], 3), (count, 6))
    return replace(game, pursuers=[replace(body, name=f"P{n}", start=one) for n, one in enumerate(starts, 1)])


def forest(count):
    """A drone that must cross a field of so many round zones, scattered at random, with a distant guard."""
    import counterplay as cp

    places = np.random.default_rng(0).uniform([30, -25], [270, 25], (count, 2))
    return cp.GuardingGame(
        cp.Body("E", cp.PointMass(5), [0, 0, 0, 0]),
        [cp.Body("P", cp.PointMass(2), [300, 400, 0, 0])],
        cp.Asset(position=[300, 0], deadline=30),
        capture_radius=2,
        evasion_radius=6,
        keep_out=[cp.Zone(cp.Sphere(5), place) for place in places],
    )


def growth():
    import with_counterplay

    import counterplay as cp
    from counterplay.guarding.routes import shared_routes

    def in_new_room(game):
        shared_routes.cache_clear()
        return cp.solve(game, jobs=1)

    pairs = {
        "40 pursuers against 4": [partial(cp.solve, crowd(count), jobs=1) for count in (4, 40)],
        "40 zones against 4": [partial(in_new_room, forest(count)) for count in (4, 40)],
    }
    for case in CASES:
        pairs[f"300 nodes against 30: {case}"] = [
            with_counterplay.prepare(CASES[case], nodes) for nodes in (30, 300)
        ]
    pairs["300 nodes against 30: `paper-1`"] = [
        partial(cp.solve, replace(cp.load("paper-1"), solver=cp.Settings(nodes=nodes)), jobs=1)
        for nodes in (30, 300)
    ]
    rows = []
    for label, pair in pairs.items():
        small, large = in_turn(pair, 3)
        peaks = []
        for solve in pair:
            tracemalloc.start()
            solve()
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        rows.append([label, f"{large:.2f} s", f"{large / small:.1f}", f"{peaks[1] / peaks[0]:.1f}"])
    table(["In one process", "The larger takes", "Ratio of times", "Ratio of arrays' peak memory"], rows)


def workers():
    from counterplay.core.workers import Workers
    from counterplay.guarding.problems import Problems
    from counterplay.guarding.rounds.opening import opening_plan
    from counterplay.guarding.rounds.rules import GuardingRules

    problems = Problems(crowd(32))
    opening = opening_plan(problems)

    def step(pool):
        rules = GuardingRules(problems, pool, None, opening)
        return rules.answer(rules.turns[0], {opening.name: opening})

    steps = [partial(step, Workers(jobs)) for jobs in (1, 2)]
    one, two = (solve() for solve in steps)
    same = all((one[name].control == two[name].control).all() for name in one)
    alone, together = in_turn(steps, 7)
    row = [f"{alone:.2f} s", f"{together:.2f} s", f"{alone / together:.2f}", "yes" if same else "NO"]
    table(["32 pursuers' step, one process", "Two workers", "Gain", "Identical"], [row])


if __name__ == "__main__":
    if sys.argv[1:2] == ["--first-solve"]:
        first_solve(sys.argv[2])
    else:
        for part in (responses, games, growth, workers):
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part()
