"""Problems on which a plain solver reports a false success or a false failure."""

import dataclasses
import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from textbook import FREE, brachistochrone, double_integrator, regulator

import counterplay as cp
from counterplay.ocp import budget
from counterplay.ocp.scp.tuning import OPINION
from counterplay.ocp.transcription.tuning import MeshTuning


def car(heading=0.0, origin=(0.0, 0.0), metre=1.0, second=1.0, turn=FREE):
    """A car of constant speed must be 4 m ahead and 2 m to its right after 5 s, with the least steering."""
    speed = metre / second
    ahead = np.array([np.cos(heading), np.sin(heading)])
    goal = origin + metre * (4 * ahead + 2 * np.array([ahead[1], -ahead[0]]))
    return cp.Problem(
        dynamics=lambda x, u, t: [speed * np.cos(x[2]), speed * np.sin(x[2]), u[0]],
        start=[*origin, heading],
        control_bounds=[turn],
        running_cost=lambda x, u, t: second * u[0] ** 2,
        finish=lambda x, t: x[:2] - goal,
        duration=5 * second,
    )


@pytest.mark.parametrize("seed", range(8))
def test_turning_shifting_rescaling_and_loose_bounds_change_nothing(seed):
    random = np.random.default_rng(seed)
    metre, second = 10.0 ** random.integers(-4, 5, 2)
    loose = 10.0 ** random.integers(1, 12) / second
    problem = car(
        heading=seed * np.pi / 2 if seed < 4 else random.uniform(-10, 10),
        origin=metre * random.normal(size=2) * 10.0 ** random.integers(0, 4),
        metre=metre,
        second=second,
        turn=(-loose, 3 * loose) if seed % 2 else FREE,
    )
    plan = cp.optimize(problem, starts=0)
    assert plan.status == "optimal"
    assert plan.cost == pytest.approx(0.47279, rel=1e-4)


@pytest.mark.parametrize("loose", [1e9, 1e20])
def test_bounds_that_stand_for_none_do_not_upset_the_sparse_solver(loose):
    problem = dataclasses.replace(car(turn=(-loose, loose)), state_bounds=[(-loose, loose)] * 3)
    assert cp.optimize(problem, nodes=200, starts=0).cost == pytest.approx(0.47279, rel=1e-4)


def test_a_guess_at_rest_takes_no_scale_from_its_rounding_errors():
    problem, cost = regulator()
    plan = cp.optimize(problem, iterations=6)
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(cost))


def test_a_saddle_is_left():
    """The least action between the wells of Maier and Stein's field is off its axis; IPOPT finds 0.6882."""

    def action(x, u, t):
        return (u[0] - x[0] + x[0] ** 3 + 10 * x[0] * x[1] ** 2) ** 2 + (u[1] + (1 + x[0] ** 2) * x[1]) ** 2

    problem = cp.Problem(
        dynamics=lambda x, u, t: u,
        start=[-1, 0],
        control_bounds=[FREE] * 2,
        running_cost=action,
        finish=lambda x, t: x - [1, 0],
        duration=10,
    )
    assert cp.optimize(problem, starts=0).cost == pytest.approx(0.6882, rel=1e-3)


def test_varied_starts_find_the_deeper_well():
    problem = cp.Problem(
        dynamics=lambda x, u, t: u,
        start=[0.3],
        control_bounds=[(-3, 3)],
        running_cost=lambda x, u, t: 1e-3 * u[0] ** 2,
        final_cost=lambda x, t: (x[0] ** 2 - 1) ** 2 + x[0] / 4,
        duration=1,
    )
    assert cp.optimize(problem, starts=0).state[-1, 0] > 0.9
    assert cp.optimize(problem).state[-1, 0] < -1
    assert cp.optimize(dataclasses.replace(problem, guess=cp.Guess(control=[[1]]))).state[-1, 0] > 0.9


def slider(**parts):
    usual = {"dynamics": lambda x, u, t: u, "start": [0], "control_bounds": [FREE], "duration": 10}
    return cp.Problem(**usual | {"running_cost": lambda x, u, t: u[0] ** 2} | parts)


def test_a_constraint_that_holds_for_an_instant_is_met():
    plan = cp.optimize(slider(path=lambda x, u, t: [np.where(abs(t - 4.01) < 1e-4, 2 - x[0], -1)]))
    assert plan.status == "optimal"
    assert plan.cost == pytest.approx(4 / 4.01, rel=1e-3)


def test_a_cost_that_is_narrow_in_time_is_paid():
    weight = 1e3 * 0.01 * np.sqrt(np.pi)

    def cost(x, u, t):
        return u[0] ** 2 + 1e3 * np.exp(-(((t - 4.01) / 0.01) ** 2)) * (x[0] - 2) ** 2

    assert cp.optimize(slider(running_cost=cost)).cost == pytest.approx(4 / (4.01 + 1 / weight), rel=5e-3)


def test_a_plan_through_a_pole_is_not_feasible_and_the_pole_is_named():
    problem = slider(
        start=[1], running_cost=lambda x, u, t: u[0] ** 2 + 0.1 / x[0], finish=lambda x, t: x + 1.1
    )
    with pytest.warns(cp.CounterplayWarning, match="running_cost divides by nearly zero"):
        assert not cp.optimize(problem, restarts=False).feasible


@pytest.mark.filterwarnings("ignore:.*more nodes")
def test_a_corner_is_named_as_the_cause_if_ipopt_does_not_help(monkeypatch):
    monkeypatch.setitem(vars(OPINION), "most_opinions", 0)
    problem = dataclasses.replace(
        double_integrator()[0], running_cost=lambda x, u, t: abs(u[0]), duration=2 * double_integrator()[1]
    )
    with pytest.warns(cp.CounterplayWarning, match="rests on a corner of running_cost"):
        assert cp.optimize(problem, restarts=False).status == "feasible"


def test_a_trace_that_differs_from_the_function_is_refused():
    def drift(x, u, t):
        return [u[0] + (np.maximum(t - 5, 0) if isinstance(t, float) else 0)]

    with pytest.raises(cp.InputError, match=r"dynamics.*on numbers, but .* when traced"):
        cp.optimize(slider(dynamics=drift))


def test_a_box_and_a_norm_are_both_kept():
    problem = slider(
        start=[0, 0],
        control_bounds=[(0.8, 1), (-1, 1)],
        control_norm=1,
        running_cost=lambda x, u, t: -u[1],
        guess=cp.Guess(control=[0.8, 1]),
    )
    assert cp.optimize(problem).cost == pytest.approx(-6, rel=1e-4)


def test_the_mesh_is_refined_where_the_error_lies():
    problem = slider(start=[1], running_cost=lambda x, u, t: x[0] ** 2 + u[0] ** 2, duration=200)
    plan = cp.optimize(problem)
    assert plan.cost - 1 < 2 * plan.cost_error < 2e-3
    assert np.diff(plan.time)[0] < np.diff(plan.time)[-1] / 8

    with pytest.warns(cp.CounterplayWarning, match="too few nodes"):
        even = cp.optimize(problem, nodes=60)
    assert even.time == pytest.approx(np.linspace(0, 200, 60))
    assert even.cost_error == pytest.approx(even.cost - 1, rel=0.6)


def test_a_plan_is_not_optimal_if_its_mesh_could_not_be_refined_enough(monkeypatch):
    monkeypatch.setattr("counterplay.ocp.mesh_error.MESH", MeshTuning(most_nodes=30))
    problem = slider(start=[1], running_cost=lambda x, u, t: x[0] ** 2 + u[0] ** 2, duration=200)
    with pytest.warns(cp.CounterplayWarning, match="Refining them fell short"):
        plan = cp.optimize(problem)
    assert plan.cost > 1.1
    assert plan.status == "feasible"


def test_a_plan_that_is_good_on_thirty_nodes_stays_on_them():
    plan = cp.optimize(brachistochrone()[0], starts=0)
    assert plan.time == pytest.approx(np.linspace(0, plan.duration, 30))
    assert plan.cost_error < 1e-4


def test_a_mesh_that_is_too_coarse_is_no_proof_of_infeasibility():
    def corridor(x, u, t):
        return [x[0] - np.sin(12 * t) - 0.3, np.sin(12 * t) - 0.3 - x[0]]

    problem = slider(path=corridor, running_cost=lambda x, u, t: 1 + 1e-6 * u[0] ** 2)
    assert cp.optimize(problem, nodes=30, restarts=False).status == "locally_infeasible"
    assert cp.optimize(problem, restarts=False).feasible


def test_one_side_of_an_obstacle_is_no_proof_of_infeasibility():
    """The straight line passes above the disc's centre, where a wall leaves no gap."""
    problem = cp.Problem(
        dynamics=lambda x, u, t: [np.cos(x[2]), np.sin(x[2]), u[0]],
        start=[0, 0, 0],
        control_bounds=[(-1, 1)],
        state_bounds=[FREE, (-5, 0.9), FREE],
        path=lambda x, u, t: [1.5**2 - (x[0] - 5) ** 2 - (x[1] + 0.4) ** 2],
        finish=lambda x, t: x[:2] - [10, 0],
        duration=(9, 15),
    )
    plan = cp.optimize(problem, starts=0)
    assert plan.status == "optimal"
    assert plan.state[:, 1].min() == pytest.approx(-1.9, abs=0.02)


def head_on(speed, angle=0):
    ahead = np.array([np.cos(angle), np.sin(angle)])
    return cp.Problem(
        dynamics=lambda x, u, t: [u[0] * np.cos(x[2]), u[0] * np.sin(x[2]), u[1]],
        start=[0, 0, angle],
        control_bounds=[(0, 1), (-1, 1)],
        path=lambda x, u, t: [1 - np.sum((x[:2] - (7 - speed * t) * ahead) ** 2)],
        finish=lambda x, t: x[:2] - 12 * ahead,
        duration=(1, 40),
    )


@pytest.mark.parametrize("speed", [0, 0.3, 0.7])
def test_a_disc_that_is_met_head_on_costs_no_needless_loop(speed):
    plan = cp.optimize(head_on(speed), starts=0)
    assert (plan.status, plan.duration) == ("optimal", pytest.approx(12.2, abs=0.1))


@pytest.mark.parametrize("angle", [0, 2.2])
def test_rounding_does_not_pick_the_way_round_a_disc(angle):
    plans = [cp.optimize(head_on(0.3 + 1e-12 * k, angle), 30, restarts=False) for k in range(6)]
    assert {plan.status for plan in plans} == {"optimal"}
    for plan in plans[1:]:
        assert plan.state == pytest.approx(plans[0].state, abs=1e-3)


@pytest.mark.parametrize("side", [1, -1])
def test_a_first_guess_is_not_bowed_out_of_a_functions_domain(side):
    """A disc crosses the line for a moment, and the second state may not pass zero on one side."""
    problem = cp.Problem(
        dynamics=lambda x, u, t: [u[0], 0 * u[0]],
        start=[0, 0],
        control_bounds=[(-4, 4)],
        path=lambda x, u, t: [0.04 - (x[0] - 0.6) ** 2 - x[1] ** 2 - (t - 0.5) ** 2],
        running_cost=lambda x, u, t: u[0] ** 2 + 1e-6 * np.log(side * x[1] + 1e-4),
        finish=lambda x, t: [x[0] - 1],
        duration=1,
    )
    assert cp.optimize(problem, restarts=False).status == "optimal"


def test_a_duration_that_collapses_is_no_proof_of_infeasibility():
    """A rocket that must first fall away from its goal is nearest to it if it stops at once."""
    problem = cp.Problem(
        dynamics=lambda x, u, t: [x[1], u[0]],
        start=[0, -10],
        control_bounds=[(-1, 1)],
        finish=lambda x, t: [x[0] - 1],
        duration=(0.01, 30),
        guess=cp.Guess(duration=5),
    )
    assert cp.optimize(problem).duration == pytest.approx(10 + np.sqrt(102), rel=1e-4)


def test_a_stiff_model_costs_what_its_slow_part_does():
    problem = slider(
        dynamics=lambda x, u, t: [x[1], 1e6 * (u[0] - x[1])], start=[0, 0], finish=lambda x, t: [x[0] - 5]
    )
    plan = cp.optimize(problem)
    assert plan.status == "optimal"
    assert plan.cost == pytest.approx(2.5, rel=1e-4)


def test_an_unstable_plan_is_tracked_and_says_so():
    problem = slider(
        dynamics=lambda x, u, t: 2 * x + u,
        start=[1],
        running_cost=lambda x, u, t: x[0] ** 2 + u[0] ** 2,
        duration=30,
    )
    with pytest.warns(cp.CounterplayWarning, match="only with feedback"):
        plan = cp.optimize(problem)
    assert (plan.status, plan.tracked) == ("optimal", True)
    assert plan.cost == pytest.approx(2 + np.sqrt(5), rel=1e-3)


def test_a_switch_on_a_state_converges():
    def gears(x, u, t):
        return [x[1], np.where(x[1] < 1, 2, 0.5) * u[0]]

    problem = dataclasses.replace(
        double_integrator()[0], dynamics=gears, control_bounds=[(-1, 1)], finish=lambda x, t: [x[0] - 3.25]
    )
    plan = cp.optimize(dataclasses.replace(problem, start=[0, 0], duration=(1, 10)))
    assert plan.status == "optimal"
    assert plan.duration == pytest.approx(2.5, rel=1e-4)
    flown = solve_ivp(lambda t, x: gears(x, plan.control_at(t), t), (0, plan.duration), [0, 0], max_step=1e-3)
    assert flown.y[0, -1] == pytest.approx(3.25, rel=1e-3)


@pytest.mark.filterwarnings("error")
def test_linear_algebra_and_interpolation_are_traced():
    def coupled(x, u, t):
        mass = np.array([[2 + x[0] ** 2, 1], [1, 1]])
        gain = np.interp(x[0], [-10, 10], [1, 1])
        return gain * np.linalg.inv(mass) @ mass @ mass @ np.linalg.solve(mass, u)

    problem = slider(
        dynamics=coupled,
        start=[0, 0],
        control_bounds=[FREE] * 2,
        running_cost=lambda x, u, t: u @ u,
        finish=lambda x, t: x - [3, 4],
    )
    assert cp.optimize(problem, starts=0).cost == pytest.approx(2.5, rel=1e-5)


@pytest.mark.parametrize("limit", [1, 3, 8, 20])
def test_iterations_is_a_true_limit(limit):
    assert cp.optimize(brachistochrone()[0], iterations=limit).iterations <= limit


def test_a_long_solve_shows_its_progress(monkeypatch, capsys):
    seconds = itertools.count(step=4.0)
    monkeypatch.setattr(budget, "monotonic", lambda: next(seconds))
    cp.optimize(car(), iterations=3)
    assert "Solving: 8 s, guess 1, step 2" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::counterplay.CounterplayWarning")
@pytest.mark.parametrize(
    "dynamics",
    [
        lambda x, u, t: x**3 + np.tanh(u),
        lambda x, u, t: np.exp(50 * x) + 0 * u,
        lambda x, u, t: 1e200 * (x + u),
    ],
)
def test_a_model_that_blows_up_ends_in_a_status(dynamics):
    assert not cp.optimize(slider(dynamics=dynamics, start=[5], duration=1e3), iterations=10).feasible
