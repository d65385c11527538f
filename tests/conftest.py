import gc
import os
from dataclasses import replace
from functools import cache

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)  # as the command does; the collector would else take a twentieth of the time


@pytest.fixture(scope="session")
def solved():
    """The result of a built-in scenario, solved once."""
    import counterplay as cp

    usual = cp.solve

    @cache
    def solve(name, audit=True):
        game = cp.load(name)
        return usual(game if audit else replace(game, solver=replace(game.solver, audit=False)), jobs=1)

    return solve


@pytest.fixture
def solving_once(solved, monkeypatch):
    """For the manual's examples, many of which begin by solving the same built-in scenario."""
    import counterplay as cp

    usual = cp.solve
    games = {name: cp.load(name) for name in ("paper-1", "isaacs", "border")}

    def solve(game, **options):
        name = next((name for name, one in games.items() if one == game), None)
        return solved(name) if name and set(options) <= {"jobs"} else usual(game, **options)

    monkeypatch.setattr(cp, "solve", solve)
