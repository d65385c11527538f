"""A solve keeps BLAS to one thread, as its workers do, and leaves the user's setting as it was."""

import os
import subprocess
import sys
import threading

import numpy as np
import pytest
import scipy.linalg  # noqa: F401 (it has a BLAS of its own)
from threadpoolctl import threadpool_info, threadpool_limits

import counterplay as cp
from counterplay.core.threads import one_blas_thread

USERS = 3


def threads():
    return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def users_setting():
    with threadpool_limits(USERS, "blas"):
        if threads() != {USERS}:
            pytest.skip("this BLAS has no number of threads to set")
        yield


def pair(cost=lambda x, u, t: u @ u):
    def walker(start, goal):
        return cp.Player(
            dynamics=lambda x, u, t: u,
            start=start,
            control_bounds=[(-3, 3)] * 2,
            running_cost=cost,
            final_cost=lambda x, t: np.sum((x - goal) ** 2),
        )

    players = {"a": walker([0, 0.1], [2, 0]), "b": walker([2, 0], [0, 0])}
    return cp.Game(players, duration=2, min_distance=0.5, position=(0, 1))


@pytest.mark.parametrize("game", [pair, lambda: cp.load("paper-1")], ids=["general", "guarding"])
def test_a_solve_has_one_thread_and_gives_the_setting_back(game):
    seen = []
    cp.solve(game(), jobs=1, on_round=lambda _: seen.append(threads()))
    assert seen and all(one == {1} for one in seen)
    assert threads() == {USERS}


def test_the_setting_comes_back_after_an_error():
    def fail(_):
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        cp.solve(pair(), jobs=1, on_round=fail)
    assert threads() == {USERS}


def test_solves_that_overlap_give_the_setting_back():
    began = threading.Event()
    may_end = threading.Event()

    def later():
        with one_blas_thread():
            began.set()
            may_end.wait(60)

    thread = threading.Thread(target=later)
    with one_blas_thread():
        thread.start()
        assert began.wait(60)
    may_end.set()
    thread.join()
    assert threads() == {USERS}


def test_a_solve_leaves_the_environment_as_the_idle_workers_have_it():
    program = (
        "import os, counterplay as cp; game = cp.load('isaacs'); before = dict(os.environ); cp.solve(game);"
        "assert dict(os.environ) == before, os.environ.items() ^ before.items()"
    )
    fresh = {name: value for name, value in os.environ.items() if not name.startswith("KMP_")}
    subprocess.run([sys.executable, "-c", program], env=fresh, check=True)
