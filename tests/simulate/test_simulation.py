import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import counterplay as cp
from counterplay.autodiff.formula import Formula
from counterplay.autodiff.functions import named
from counterplay.numerics.track import Track
from counterplay.simulate.conditions import Conditions
from counterplay.simulate.contacts import Contact
from counterplay.simulate.costs import Cost
from counterplay.simulate.events import Place
from counterplay.simulate.limits import Bound
from counterplay.simulate.movers import Mover
from counterplay.simulate.piloting import simulate
from counterplay.simulate.pilots import Batched, Pilot, Schedule
from counterplay.simulate.simulation import Simulation

MASS = cp.PointMass(2, limit="norm").build(2)
SHAPES = [
    cp.Sphere(2),
    cp.Box([3, 1, 0]),
    cp.Plane([1, 2, -1]),
    cp.Polytope(np.random.default_rng(0).normal(size=(12, 3))),
]


def mass(name, start, **more):
    return Mover(name, MASS.dynamics, np.array(start, float), MASS.control_bounds, MASS.control_norm, **more)


def steady(control):
    return Batched(lambda t, x, others: np.array(control, float))


def test_a_sampled_policy_on_a_stiff_model_agrees_with_scipy():
    def lagging(x, u, t):
        return [x[1], -np.sin(x[0]) + x[2], 100 * (u[0] - x[2])]

    def policy(t, x, others):
        return -3 * x[..., 1:2] + np.sin(t)

    mover = Mover("a", lagging, np.array([1.0, 0, 0]), [(-0.5, 0.5)])
    flights = simulate([mover], {"a": Batched(policy)}, period=0.1, end=2)
    x = mover.start
    for t in np.arange(20) * 0.1:
        u = np.clip(policy(t, x, {}), -0.5, 0.5)
        x = solve_ivp(lambda t, x, u: lagging(x, u, t), (t, t + 0.1), x, args=(u,), rtol=1e-10).y[:, -1]
    np.testing.assert_allclose(flights.last["a"][0], x, atol=1e-5)


@pytest.mark.parametrize("period", [0.013, 0.37, 5])
def test_a_plan_is_flown_exactly_at_any_period(period):
    time = np.array([0, 0.7, 1.9, 3])
    control = np.array([[1, 0], [-1, 1], [0, -1.5], [1, 1]])
    flights = simulate([mass("a", [0] * 4)], {"a": Pilot(Schedule(time, control))}, period=period, end=3)
    velocity = np.trapezoid(control, time, axis=0)
    np.testing.assert_allclose(flights.last["a"][0, 2:], velocity, atol=1e-12)


def test_contact_between_samples_is_found_as_the_closed_form_has_it():
    """Each pass lasts a hundredth of a period or less. The relative motion is a parabola."""
    random = np.random.default_rng(1)
    offsets = np.zeros((200, 4))
    offsets[:, :2] = random.uniform([-50, -2], [50, 2], (200, 2))
    movers = [mass("a", [0] * 4, starts=np.add([-1000, -1, 1000, 0], offsets)), mass("b", [0] * 4)]
    contact = Contact("hit", Place("a", (0, 1)), Place("b", (0, 1)), 1.0, "ends")
    pilots = {"a": steady([0, 9]), "b": Pilot()}
    flights = simulate(movers, pilots, [contact], period=0.2, end=20, count=200, record=False)
    for (x, y), time, least in zip(
        offsets[:, :2] - [1000, 1], flights.happened[contact], flights.least[contact]
    ):
        squared = np.polynomial.Polynomial([x, 1000]) ** 2 + np.polynomial.Polynomial([y, 0, 1]) ** 2
        roots = [root.real for root in (squared - 1).roots() if abs(root.imag) < 1e-9]
        assert time == pytest.approx(min(roots, default=math.inf), abs=1e-6)
        if not roots:
            nearest = minimize_scalar(squared, (0.9, 1.1), tol=1e-12).fun
            assert least == pytest.approx(math.sqrt(nearest) - 1, abs=1e-5)
    assert 50 < np.isfinite(flights.happened[contact]).sum() < 150


def test_a_body_that_dips_past_a_bound_between_samples_is_out_and_touches_nothing_more():
    """Its height is 0.999 - 2t + t², which is negative for 0.06 s about t = 1."""
    floor = Bound("floor", "a", 1, 0.0, -1)
    later = Contact("hit", Place("a", (0, 1)), Track.line([1.5, 0.25], 0, 40), 0.1, "ends")
    mover = mass("a", [0, 0.999, 1, -2])
    flights = simulate([mover], {"a": steady([0, 2])}, [later, floor], period=0.4, end=40)
    out = 1 - math.sqrt(0.001)
    assert (flights.left["a"][0], flights.happened[later][0]) == (pytest.approx(out), math.inf)
    np.testing.assert_allclose(flights.last["a"][0, :2], [out, 0], atol=1e-7)
    assert flights.plan("a").duration == pytest.approx(out)


def test_a_flight_is_the_same_alone_and_in_a_batch_with_delay_and_noise():
    def chase(t, x, others):
        return 2 * (others["b"][:, :2] - x[:, :2]) - x[:, 2:]

    def flown(first, count):
        movers = [mass("a", [0] * 4), mass("b", [5, 0, 0, 0.3])]
        contact = Contact("hit", Place("a", (0, 1)), Place("b", (0, 1)), 0.3, "ends")
        conditions = Conditions({"a": 0.25}, {"b": np.array([1.0, 1, 0, 0])}, seed=7, first=first)
        pilots = {"a": Batched(chase), "b": Pilot()}
        return simulate(
            movers, pilots, [contact], period=0.1, end=12, count=count, conditions=conditions
        ).duration

    together = flown(0, 20)
    assert len(set(together)) > 10
    assert [flown(row, 1)[0] for row in (3, 19)] == together[[3, 19]].tolist()


def test_a_pilot_sees_the_others_late_and_with_the_stated_noise():
    seen = []

    def watch(t, x, others):
        seen.append([t, *others["b"][0]])
        return 0.0

    movers = [mass("a", [0] * 4), mass("b", [0] * 4)]
    conditions = Conditions({"a": 0.234}, {"b": np.array([0, 0.5, 0, 0])})
    simulate(movers, {"a": Batched(watch), "b": steady([2, 0])}, period=0.01, end=5, conditions=conditions)
    t, x, y, _, _ = np.transpose(seen)
    np.testing.assert_allclose(x, np.maximum(t - 0.234, 0) ** 2, atol=1e-9)
    assert y.std() == pytest.approx(0.5, rel=0.1)


@pytest.mark.parametrize("shape", SHAPES)
def test_distances_from_many_points_agree_with_the_shapes_own(shape):
    points = np.random.default_rng(2).normal(size=(300, 3)) * np.geomspace(0.1, 10, 300)[:, None]
    found = shape.signed_distance(points)
    np.testing.assert_allclose(np.maximum(found, 0), [shape.distance(one) for one in points], atol=1e-7)


def test_a_control_that_is_not_a_number_puts_a_body_out_and_gives_it_no_push():
    mover = Mover("A", lambda x, u, t: u, np.zeros(2), [(-1, 1)] * 2, control_norm=1.0)
    pilot = Batched(lambda t, x, others: np.array([[1, 0], [np.nan if t >= 1 else 1, 0]]))
    flights = simulate([mover], {"A": pilot}, period=1, end=2, count=2)
    assert flights.broke_down["A"].tolist() == [False, True]
    assert flights.last["A"] == pytest.approx(np.array([[2, 0], [1, 0]]))


def test_a_body_whose_untraced_dynamics_fail_stays_where_it_last_was():
    mover = Mover("A", lambda x, u, t: [u[0] + 0 * math.sqrt(1.01 - t)], np.zeros(1), [(-2, 2)])
    flights = simulate([mover], {"A": steady([2])}, period=0.02, end=2)
    assert flights.broke_down["A"][0]
    assert (flights.left["A"][0], flights.last["A"][0, 0]) == pytest.approx((1, 2))


def test_a_simulation_is_observed_and_stepped_and_scores_each_period():
    """Under x' = 1, a flight from -k ends at zero at the time k, having paid for x² and then 10 t."""

    def formula(function, control):
        return Formula(named(function, "a", "cost"), np.zeros(3), 1, control=control, outputs=1, exact=False)

    starts = -np.arange(1, 41)[:, None] / 16 - 0.001
    mover = Mover("a", lambda x, u, t: u, starts[0], [(-1, 1)], starts=starts)
    cost = Cost("a", running=formula(lambda x, u, t: x @ x, True), final=formula(lambda x, t: 10 * t, False))
    home = Bound("home", "a", 0, 0.0, 1)
    simulation = Simulation([mover], [home], period=0.3, end=5, count=40, needs="a", costs={"a": cost})
    ends = -starts[:, 0]
    while not simulation.over:
        sight = simulation.observe()["a"]
        begin = np.minimum(sight.time, ends[sight.rows])
        outcome = simulation.step({"a": np.full((len(sight.rows), 1), 7.0)})
        own = ends[outcome.rows]
        finish = np.minimum(simulation.time, own)
        paid = ((finish - own) ** 3 - (begin - own) ** 3) / 3 + 10 * own * ((begin < own) & (finish == own))
        assert outcome.costs["a"] == pytest.approx(paid, abs=1e-7)
        assert outcome.ended.tolist() == (own <= simulation.time).tolist()
    assert len(outcome.rows) < 10
    assert simulation.finish().costs["a"] == pytest.approx(ends**3 / 3 + 10 * ends)
    with pytest.raises(RuntimeError, match="over"):
        simulation.step({})


def test_looking_twice_draws_no_more_noise_and_not_looking_no_less():
    def last_sight(looks):
        noise = Conditions(noise={"b": np.ones(4)})
        simulation = Simulation([mass("a", [0] * 4), mass("b", [0] * 4)], period=1, end=5, conditions=noise)
        for _ in range(3):
            for _ in range(looks):
                simulation.observe()
            simulation.step({})
        seen = simulation.observe()["a"].others["b"][0]
        flights = simulation.finish()
        assert (flights.abandoned[0], flights.duration[0]) == (True, 3)
        return seen.tolist()

    assert last_sight(0) == last_sight(2) == np.random.default_rng([0, 0]).normal(size=(4, 4))[3].tolist()
