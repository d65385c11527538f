"""Pilots that act continuously, on the joint simulator."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from counterplay.autodiff.kernel import Kernel, TracedKernel
from counterplay.numerics.track import Track
from counterplay.simulate.conditions import Conditions
from counterplay.simulate.contacts import Contact, Flyby, Targets
from counterplay.simulate.events import Place
from counterplay.simulate.limits import Bound, PathLimit
from counterplay.simulate.movers import Mover
from counterplay.simulate.piloting import simulate
from counterplay.simulate.pilots import Batched, Feedback, Pilot, Schedule

FREE = [(-math.inf, math.inf)]


def sliding(x, u, t):
    return [x[1], u[0]]


def spring(z, p):
    """Pulls the position to the signal, at the angular frequency p[0]."""
    position, _, _, anchor = z
    return np.array([p[0] ** 2 * (anchor - position), p[0]])


def springs(frequencies, anchor=np.zeros_like, law=None):
    def signals(rows, times):
        return anchor(times)[..., None]

    law = law or TracedKernel(spring, (4, 1), 0, eager=False)
    constants = np.array(frequencies, float)[:, None]
    return Pilot(feedback=Feedback(law, constants, signals, (0,), lambda rows, x, signals: 1e-9))


def slider(name="a", bounds=FREE, **more):
    return Mover(name, sliding, np.array([1.0, 0.0]), bounds, **more)


@pytest.mark.parametrize("law", [None, Kernel(spring, 2)])
def test_each_flight_takes_the_steps_that_its_own_law_needs(law):
    frequencies = np.array([0.1, 1, 10])
    ends = np.array([3, 2, 1.0])
    pilots = {"a": springs(frequencies, law=law)}
    flights = simulate([slider(until=ends)], pilots, period=3, end=3, count=3, needs="a")
    assert flights.duration.tolist() == ends.tolist()
    np.testing.assert_allclose(flights.last["a"][:, 0], np.cos(frequencies * ends), atol=1e-8)
    slow, _, quick = (len(flights.strides("a", row)[0]) for row in range(3))
    assert quick > 5 * slow


def test_a_flight_has_the_same_bits_alone_and_in_a_batch():
    frequencies = np.linspace(0.5, 9, 70)
    ends = np.linspace(4, 1, 70)

    def flown(rows):
        mover = slider(bounds=[(-5, 5)], until=ends[rows])
        pilots = {"a": springs(frequencies[rows], np.sin)}
        end = ends[rows].max()
        return simulate([mover], pilots, period=end, end=end, count=len(rows), needs="a")

    together = flown(np.arange(70))
    for row in (0, 33, 69):
        np.testing.assert_array_equal(flown([row]).plan("a").state, together.plan("a", row).state)


def test_feedback_adds_to_a_held_control_and_a_schedule_and_the_sum_is_clipped():
    pilot = springs([2, 3], np.sin)
    pilot.schedule = Schedule(np.array([0, 0.7, 2]), np.array([[1.0], [-1], [0.5]]))
    pilot.decide = lambda sight: -sight.x[:, 1:]
    flights = simulate([slider(bounds=[(-2, 3)])], {"a": pilot}, period=0.5, end=2, count=2)

    def rate(t, x, frequency, held):
        wanted = held + np.interp(t, [0, 0.7, 2], [1, -1, 0.5]) + frequency**2 * (np.sin(t) - x[0])
        return [x[1], np.clip(wanted, -2, 3)]

    for frequency, found in zip([2, 3], flights.last["a"]):
        x = [1, 0]
        for t in np.arange(4) / 2:
            x = solve_ivp(rate, (t, t + 0.5), x, args=(frequency, -x[1]), rtol=1e-11, atol=1e-12).y[:, -1]
        np.testing.assert_allclose(found, x, atol=1e-6)


@pytest.mark.parametrize(
    "event",
    [
        Bound("out", "a", 0, 0.5, -1),
        PathLimit("out", slider(), lambda x, u, t: [0.5 - x[0]], 0.0),
        Contact("hit", Place("a", [0]), Track.line([0.0], 0.0, 9), 0.5, "ends"),
        Contact("hit", Place("a", [0]), Place("b", [0]), 0.5, "ends"),
    ],
)
def test_events_are_found_on_each_flights_own_clock(event):
    frequencies = np.array([0.5, 1, 2, 7])
    movers = [slider(), Mover("b", sliding, np.zeros(2), FREE)]
    flights = simulate(movers, {"a": springs(frequencies), "b": Pilot()}, [event], period=3, end=3, count=4)
    linear = isinstance(event, PathLimit)
    np.testing.assert_allclose(
        flights.happened[event], np.pi / 3 / frequencies, rtol=1e-3 if linear else 1e-7
    )


def test_a_moving_origin_is_met_on_each_flights_own_clock():
    event = Contact("hit", Place("a", [0]), Track.line([-1.0], 0.5, 9), 0.1, "ends")
    flights = simulate([slider()], {"a": springs([1, 4])}, [event], period=3, end=3, count=2)
    time = flights.happened[event]
    np.testing.assert_allclose(np.cos([1, 4] * time) - (0.5 * time - 1), 0.1, atol=1e-7)


def test_a_sampled_pilot_sees_a_body_under_feedback_late():
    seen = []

    def watch(t, x, others):
        seen.append([t, *others["a"][:, 0]])
        return 0.0

    pilots = {"a": springs([1, 20]), "b": Batched(watch)}
    simulate([slider(), slider("b")], pilots, period=0.1, end=2, count=2, conditions=Conditions({"b": 0.137}))
    time, *positions = np.transpose(seen)
    np.testing.assert_allclose(positions, np.cos(np.outer([1, 20], np.maximum(time - 0.137, 0))), atol=1e-6)


def test_a_law_that_fails_puts_its_body_out_then_and_the_others_fly_on():
    pilots = {"a": springs([1], lambda t: np.where(t < 1.25, 0.0, np.nan)), "b": springs([2])}
    flights = simulate([slider(bounds=[(-5, 5)]), slider("b")], pilots, period=2, end=2)
    assert [flights.broke_down[name][0] for name in "ab"] == [True, False]
    assert flights.left["a"][0] == pytest.approx(1.25)
    assert [flights.last[name][0, 0] for name in "ab"] == pytest.approx(np.cos([1.25, 4]))


def test_a_flyby_ends_a_flight_at_its_closest_approach_to_its_own_target():
    """The body rests at the origin. Each target passes it in a straight line, or is leaving at the start."""
    starts = [[-3, 0.5], [-6, 0.5], [-3, 1.5], [-0.5, 0.5], [0.5, 0.5]]
    targets = Targets([Track.line(start, [2, 0], 5) for start in starts])
    flyby = Flyby("pass", Place("a", (0, 1)), targets, 1.0)
    mover = Mover("a", lambda x, u, t: u, np.zeros(2), FREE * 2)
    flights = simulate([mover], {"a": Pilot()}, [flyby], period=0.07, end=5, count=5)
    assert flights.duration == pytest.approx([1.5, 3, 5, 0.25, 0])
