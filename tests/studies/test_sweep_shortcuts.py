"""A study leaves out work that a lone solve does, and must come to the same answers."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

import counterplay as cp
from counterplay.guarding.solve import solve_in_study


def changed(game, guard=None, **changes):
    return replace(game, pursuers=[replace(game.pursuers[0], **guard or {})], **changes)


def test_only_games_that_differ_in_their_pursuers_alone_share_an_opening():
    first = cp.load("isaacs")
    second = changed(first, {"start": np.add(first.pursuers[0].start, 0.1)})
    third = changed(second, evader=replace(first.evader, start=np.add(first.evader.start, 0.01)))
    fourth = changed(third, arrival_radius=3 * first.arrival_radius)
    games = [first, second, third, fourth]
    found = [solve_in_study(game) for game in games]
    assert [one.opening is other.opening for one, other in pairwise(found)] == [True, False, False]
    for game, one in zip(games, found):
        alone = cp.solve(game, jobs=1)
        assert (one.verdict, one.passes, one.proof) == (alone.verdict, alone.passes, alone.proof)
        assert alone.guidance and not one.guidance


def test_the_opening_of_a_users_model_is_never_kept():
    speed = [1.0]
    model = cp.Model(lambda x, u, t: speed[0] * u, position=(0, 1), control_bounds=[(-1, 1)] * 2)
    guard = cp.Body("P", cp.SimpleMotion(0.1), [9, 9])
    asset = cp.Asset(position=[0, 0], deadline=9)
    game = cp.GuardingGame(cp.Body("E", model, [2, 0]), [guard], asset, capture_radius=0.01)
    slow = solve_in_study(game).arrival
    speed[0] = 2.0
    assert abs(solve_in_study(game).arrival - slow / 2) < 1e-3
