"""The compiled search of a box, and the screen that rules events out, against a plain search of each step."""

from dataclasses import replace

import numpy as np
import pytest

from counterplay.models.shapes import Box, Plane, Polytope, Sphere
from counterplay.numerics.interpolation import hermite
from counterplay.numerics.track import Track
from counterplay.simulate import screen
from counterplay.simulate.contacts import Contact
from counterplay.simulate.events import Place
from counterplay.simulate.limits import Bound, Leaving
from counterplay.simulate.movers import JointStep, Mover, Stride

A = Place("a", [0, 1])
B = Place("b", [2, 0])
STILL = Track.line([0.2, -0.1], 0.0, 9.0)
WINDING = Track(np.array([0.0, 1.0]), np.array([[0.0, 0], [0.3, 0]]), np.array([[0.0, 2], [0, -2]]))
BOXES = [
    Contact("zone", A, STILL, -0.01, "removes", Box([1, 0.3])),
    Contact("goal", A, STILL, 0.2, "ends", Box([0.5, 0])),
    Leaving("arena", B, Box([3, 2]), [0.1, 0], 0.01),
]
OTHERS = [
    Contact("capture", A, B, 0.3, "ends"),
    Contact("moving", A, WINDING, 0.1, "ends", Sphere(0.2)),
    Contact("border", B, STILL, 0.05, "ends", Plane([1, 2])),
    Contact("rock", A, STILL, -0.01, "removes", Polytope([[0, 0], [1, 0], [0, 1]])),
    Leaving("disc", A, Sphere(1.4), [0.1, 0], 0.01),
    Bound("floor", "b", 1, -0.8, -1),
]
MOVERS = [Mover(name, None, np.zeros(size), []) for name, size in [("a", 2), ("b", 3)]]


def parabolas(count):
    """A step of half a second from t = 0.25."""
    random = np.random.default_rng(0)
    strides = {}
    for mover in MOVERS:
        x, v, a = random.normal(size=(3, len(mover.start), count))
        strides[mover.name] = Stride(np.array([x, v, x + v / 2 + a / 8, v + a / 2]), np.zeros((2, 0, count)))
    return JointStep(0.25, 0.75, np.full(count, 0.5), np.arange(count), strides)


def sampled(event, step, shares):
    first, first_rate, last, last_rate = event.watch(step)
    return event.clearance(hermite(first.T, first_rate.T / 2, last.T, last_rate.T / 2, shares[:, None, None]))


@pytest.mark.parametrize("event", BOXES, ids=lambda event: event.name)
def test_contact_with_a_box_is_found_where_fine_samples_find_it(event):
    step = parabolas(1000)
    shares = np.linspace(0, 1, 501)
    clearances = sampled(event, step, shares)
    least, when = event.search(event.watch(step), step.length, np.ones(1000))
    happens = (clearances[0] > 0) & (clearances.min(axis=0) <= 0)
    misses = clearances.min(axis=0) > 0.005
    assert happens.sum() > 50 and (when[misses] == np.inf).all()
    assert when[happens] == pytest.approx(shares[(clearances <= 0).argmax(axis=0)][happens], abs=0.002)
    # The simulator keeps its steps so short that a clearance turns only once in each.
    simple = misses & (np.count_nonzero(np.diff(np.diff(clearances, axis=0) > 0, axis=0), axis=0) <= 1)
    assert np.minimum(least, clearances[0])[simple] == pytest.approx(clearances.min(axis=0)[simple], abs=1e-3)


@pytest.mark.parametrize("dense", [0, 10_000])
def test_the_screen_keeps_every_event_that_happens_and_few_others(dense, monkeypatch):
    monkeypatch.setattr(screen, "TUNING", replace(screen.TUNING, dense_screen=dense))
    events = BOXES + OTHERS
    possible = screen.Screen(MOVERS, events)
    step = parabolas(400)
    kept = []
    for row in step.rows[:, None]:
        strides = {name: stride.take(row) for name, stride in step.strides.items()}
        found = possible(step._replace(length=step.length[row], rows=row, strides=strides))
        kept.append([event in found for event in events])
    for event, own in zip(events, np.transpose(kept)):
        happens = sampled(event, step, np.linspace(0, 1, 101)).min(axis=0) <= 0
        assert happens.any() and own[happens].all() and own[~happens].mean() < 0.5, event.name
