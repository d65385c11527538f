"""Feedback equilibria against Riccati and Hamilton-Jacobi-Bellman equations."""

import dataclasses
import json
from types import SimpleNamespace

import numpy as np
import pytest
from nash_games import example, hide_and_seek, one_state, pursuit, slider
from scipy.integrate import solve_bvp, solve_ivp

import counterplay as cp
from counterplay.nash.feedback import plain_steps, solve
from counterplay.nash.feedback import riccati as riccati_solver
from counterplay.ocp.shooting import tracking

FREE = (-np.inf, np.inf)


def feedback(game, **options):
    return cp.solve(game, information="feedback", jobs=1, **options)


def riccati(drift, inputs, weights, finals, duration):
    """Each player's value matrix over time, when it pays for x·Q x + u·u and finally for x·F x."""

    def growth(t, flat):
        values = flat.reshape(np.shape(finals))
        closed = drift - sum(b @ b.T @ z for b, z in zip(inputs, values))
        return -np.ravel(
            [z @ closed + closed.T @ z + q + z @ b @ b.T @ z for b, q, z in zip(inputs, weights, values)]
        )

    found = solve_ivp(growth, (duration, 0), np.ravel(finals), rtol=1e-10, atol=1e-12, dense_output=True)
    return lambda t: found.sol(t).reshape(np.shape(finals))


@pytest.mark.parametrize(("seed", "final_weight"), [(0, 1), (1, 1000)])
def test_random_linear_quadratic_games_follow_their_riccati_equations(seed, final_weight):
    random = np.random.default_rng(seed)
    drift = random.normal(size=(3, 3)) / 2
    inputs = [random.normal(size=(3, controls)) for controls in (1, 2)]
    weights = [root @ root.T for root in random.normal(size=(2, 3, 3))]
    finals = [np.eye(3), final_weight * np.diag([1.0, 0.5, 0])]
    start = random.normal(size=3)
    players = {
        name: cp.Player(
            control_bounds=[FREE] * b.shape[1],
            running_cost=lambda x, u, t, q=q: x @ q @ x + u @ u,
            final_cost=lambda x, t, f=f: x @ f @ x,
        )
        for name, b, q, f in zip("ab", inputs, weights, finals)
    }

    def dynamics(x, u, t):
        return drift @ x + inputs[0] @ u["a"] + inputs[1] @ u["b"]

    result = feedback(cp.Game(players, 1.5, dynamics=dynamics, start=start))
    values = riccati(drift, inputs, weights, finals, 1.5)
    assert result.equilibrium
    for index, (name, policy) in enumerate(result.strategy.items()):
        assert result.costs[name] == pytest.approx(start @ values(0)[index] @ start, rel=1e-3)
        for time in (0, 0.7, 1.4):
            gain = inputs[index].T @ values(time)[index]
            assert policy.gain_at(time) == pytest.approx(gain, abs=1e-3 * abs(gain).max())
            assert policy(time, [3, -2, 1], {}) == pytest.approx(
                -gain @ [3, -2, 1], abs=5e-3 * abs(gain).max()
            )


def test_ho_bryson_and_baron_where_there_is_no_open_loop_equilibrium():
    game = example("lq_pursuit", "pursuit")(4.0)
    assert cp.solve(game).status == "diverged"
    result = feedback(game)
    assert str(result).startswith("A feedback Nash equilibrium")
    value = 1.5**2 / (2 * (1 + (2 - 4) / 3))
    assert result.costs == pytest.approx({"pursuer": value, "evader": -value}, rel=1e-3)
    for name, agility in (("pursuer", 2), ("evader", 4)):
        for time in (0, 0.5, 0.9):
            to_go = 1 - time
            gain = agility * to_go / (1 + (2 - 4) * to_go**3 / 3) * np.array([1, to_go, 0, -1, -to_go, 0])
            assert result.strategy[name].gain_at(time)[0] == pytest.approx(gain, abs=1e-3 * gain[0])


def test_beyond_the_conjugate_point_there_is_no_feedback_equilibrium_either():
    result = feedback(example("lq_pursuit", "pursuit")(6.0))
    assert not result.equilibrium
    assert not result.strategy


def test_in_lanchesters_game_a_plan_meets_pontryagins_conditions_against_the_others_policy():
    result = feedback(example("lanchester"))
    rival = result.strategy["p2"]

    def rates(time, z):
        share, price = z
        effort = np.array([rival(t, [x])[0] for t, x in zip(time, share)])
        reaction = np.array([-rival.gain_at(t)[0, 0] for t in time])
        own = price * (1 - share)
        return [own * (1 - share) - effort * share, price * (own + effort + reaction * share) - 1]

    time = np.linspace(0, 5, 41)
    found = solve_bvp(rates, lambda a, b: [a[0] - 0.2, b[1]], time, np.full((2, 41), 0.4), tol=1e-3)
    share, price = found.sol(time)
    assert result.equilibrium
    assert found.success
    assert result.plans["p1"].control_at(time)[:, 0] == pytest.approx(price * (1 - share), abs=5e-4)


def test_a_value_that_is_linear_in_the_state_has_exact_gains():
    """Tullock's contest for a prize x. Each player's value is a x, and its effort x / (4 + 0.4 a)."""

    def cost(x, u, t, controls):
        return u[0] - x[0] * u[0] / (controls["a"][0] + controls["b"][0])

    rival = cp.Player(control_bounds=[(0, np.inf)], running_cost=cost)
    game = cp.Game(
        {"a": rival, "b": rival}, 5, dynamics=lambda x, u, t: -x - 0.1 * (u["a"] + u["b"]), start=[2]
    )
    result = feedback(game)
    found = solve_ivp(lambda t, a: 0.5 - a - (1 + 0.2 * a) / (4 + 0.4 * a), (0, 5), [0], rtol=1e-9)
    worth = found.y[0, -1]
    assert result.equilibrium
    assert result.costs["a"] == pytest.approx(-2 * worth, rel=1e-3)
    assert result.strategy["b"].gain_at(0) == pytest.approx(-1 / (4 + 0.4 * worth), rel=1e-3)


def test_a_heavy_final_cost_is_not_mistaken_for_a_reason_to_saturate():
    """The Riccati equation x' = -x² falls so fast from 32 that a long step of it can look stable."""
    player = slider(
        0.02, 3, running_cost=lambda x, u, t: u[0] ** 2 / 2, final_cost=lambda x, t: 16 * x[0] ** 2
    )
    result = feedback(cp.Game({"a": player}, 6), nodes=61, test=False)
    policy = result.strategy["a"]
    assert policy.gain[:, 0, 0] == pytest.approx(1 / (1 / 32 + 6 - policy.time), rel=0.01)


def test_many_players_who_read_few_states_follow_their_riccati_equations():
    """Each of 9 carts on a ring is drawn to the next. Their derivatives are built from sparse parts."""
    count = 9
    names = [f"p{index}" for index in range(count)]
    start = np.random.default_rng(0).normal(size=(count, 2))

    def cart(index):
        ahead = names[(index + 1) % count]
        return cp.Player(
            dynamics=lambda x, u, t: [x[1], u[0]],
            start=start[index],
            control_bounds=[FREE],
            running_cost=lambda x, u, t, others: (x[0] - others[ahead][0]) ** 2 + u[0] ** 2,
            final_cost=lambda x, t: x[1] ** 2,
        )

    result = feedback(cp.Game({name: cart(index) for index, name in enumerate(names)}, 2), guesses=1)
    places, speeds = np.eye(2 * count).reshape(count, 2, -1).transpose(1, 0, 2)
    gaps = places - np.roll(places, -1, axis=0)
    weights, finals = (rows[:, :, None] * rows[:, None] for rows in (gaps, speeds))
    values = riccati(places.T @ speeds, speeds[:, :, None], weights, finals, 2)(0)
    assert result.equilibrium
    assert list(result.costs.values()) == pytest.approx(values @ start.ravel() @ start.ravel(), rel=1e-3)


def test_a_saturated_control_does_not_react():
    result = feedback(one_state(bound=0.5))
    assert result.equilibrium
    policy = result.strategy["b"]
    assert (policy(0, [1.2]), policy.gain_at(0)) == ([-0.5], [[0]])
    assert policy.gain_at(0.95) > 0
    assert policy(0.95, [100]) == [-0.5]


def test_the_test_catches_policies_that_are_not_an_equilibrium(monkeypatch):
    def without_gains(self, found):
        return found._replace(law=dataclasses.replace(found.law, gain=0 * found.law.gain))

    monkeypatch.setattr(solve._FeedbackSolve, "_finished", without_gains)
    monkeypatch.setattr(solve._FeedbackSolve, "_restarted", lambda *arguments: None)
    monkeypatch.setattr(solve, "with_motion_settled", lambda _, found, weaker: found._replace(stop="stalled"))
    result = feedback(one_state(weights=(3, 3), duration=2))
    assert (result.status, result.equilibrium) == ("exploitable", False)
    assert min(result.gains.values()) > 1e-2


def test_a_game_with_no_pure_equilibrium_gets_none():
    assert not feedback(hide_and_seek(0.1), rounds=40).equilibrium


def test_without_the_test_or_the_rounds_nothing_is_claimed():
    untested = feedback(one_state(), test=False)
    assert (untested.status, untested.gains, list(untested.strategy)) == (
        "untested",
        {"a": None, "b": None},
        ["a", "b"],
    )
    assert feedback(one_state(), rounds=1).status == "round_limit"


def test_policies_survive_saving_and_fly_their_plans(tmp_path):
    game = pursuit()
    result = feedback(game)
    path = cp.save(result, tmp_path)
    loaded = cp.load(path)
    assert (str(loaded), loaded.information) == (str(result), "feedback")
    assert loaded.strategy["p"](0.3, [1, 2], {"e": [0, 1]}) == result.strategy["p"](
        0.3, [1, 2], {"e": [0, 1]}
    )
    assert cp.play(game, loaded.strategy, period=0.002).costs == pytest.approx(result.costs, rel=5e-3)
    with pytest.raises(cp.InputError, match="no state for 'e'"):
        loaded.strategy["p"](0, [1, 2], {})

    document = json.loads(path.read_text())
    document["strategy"]["p"]["gain"].pop()
    path.write_text(json.dumps(document))
    with pytest.raises(cp.InputError, match=r"strategy\.p\.gain"):
        cp.load(path)


@pytest.mark.parametrize(
    ("game", "options", "message"),
    [
        (one_state(control_norm=1), {}, "a: control_norm"),
        (cp.Game({"a": slider(hold="constant")}, 1), {}, "a: hold"),
        (cp.Game({"a": slider()}, (1, 2)), {}, "one fixed duration"),
        (cp.Game({"a": slider(1, 1, running_cost=lambda x, u, t: x @ x)}, 1), {}, r"curve upwards in u\[0\]"),
        (one_state(), {"moves": "joint"}, "moves: is for open-loop play"),
    ],
)
def test_what_feedback_cannot_take_is_refused(game, options, message):
    with pytest.raises(cp.InputError, match=message):
        feedback(game, **options)


def unicycle(bound):
    """One player steers and the other pedals. Its steps must be halved, and with a bound some saturate."""
    costs = {"steer": lambda x, u, t: x[:2] @ x[:2] + u @ u, "pedal": lambda x, u, t: (x[3] - 1) ** 2 + u @ u}
    players = {name: cp.Player(control_bounds=[(-bound, bound)], running_cost=costs[name]) for name in costs}

    def dynamics(x, u, t):
        return [x[3] * np.cos(x[2]), x[3] * np.sin(x[2]), u["steer"][0], u["pedal"][0]]

    return cp.Game(players, duration=12, start=[1, 1, 0, 0.5], dynamics=dynamics)


@pytest.mark.parametrize("bound", [np.inf, 1.5])
def test_compiled_riccati_steps_are_numpys(bound, monkeypatch):
    if not plain_steps._library():
        pytest.skip("needs a compiler")
    solved = []
    usual = riccati_solver.solve
    monkeypatch.setattr(
        riccati_solver, "solve", lambda game: solved.append((game, usual(game))) or solved[-1][1]
    )
    feedback(unicycle(bound), test=False, rounds=8)
    monkeypatch.setattr(plain_steps, "_library", lambda: None)
    assert any(found and len(found.time) > len(game.time) for game, found in solved)
    for game, found in solved:
        expected = usual(game)
        assert (found is None) == (expected is None)
        for one, other in zip(found or (), expected or ()):
            np.testing.assert_allclose(one, other, rtol=1e-7, atol=1e-9 * abs(other).max())


class SeenEnough(BaseException):
    pass


@pytest.mark.parametrize("information", ["open_loop", "feedback"])
def test_a_tracked_step_is_the_same_in_one_call(information, monkeypatch):
    pairs = []
    usual = tracking._flown

    def both(flow, *arguments):
        stepwise = SimpleNamespace(steps=flow.steps, traced=lambda rest: None)
        pairs.append([usual(one, *arguments) for one in (flow, stepwise)])
        if len(pairs) == 5:
            raise SeenEnough
        return pairs[-1][0]

    monkeypatch.setattr(tracking, "_flown", both)
    with pytest.raises(SeenEnough):
        cp.solve(unicycle(1.5), information=information, jobs=1)
    for one, other in pairs:
        np.testing.assert_allclose(one, other, rtol=1e-9, atol=1e-9)
