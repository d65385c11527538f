"""A flight that cruises must be the very flight that the simulator steps through."""

from dataclasses import replace

import numpy as np
import pytest

import counterplay as cp
from counterplay.autodiff import lanes
from counterplay.guarding.play.world import GuardingWorld
from counterplay.guarding.search.attacking import attempts_on, pilots_of
from counterplay.simulate import cruising
from counterplay.simulate.policy import Coast
from counterplay.simulate.simulation import Simulation

RUNNER = cp.SimpleMotion(1.0)
DRONE = cp.PointMass(1.0, limit="norm")
COUNT = 21  # flights, which fill no whole vector


def swaying(x, u, t):
    return [*x[2:], *(u - 0.3 * x[2:] + 0.2 * np.sin(3 * t))]


def game(evader, *guards, shape=None, leaves=None):
    def body(name, model, place, **more):
        return cp.Body(name, model, [*place, *[0.1] * (0 if model is RUNNER else 2)], **more)

    pursuers = [body(f"P{k}", model, [1, k - 0.5], max_time=leaves) for k, model in enumerate(guards)]
    asset = cp.Asset(position=[0, 0], deadline=12.03, shape=shape or cp.Sphere(0.3))
    return cp.GuardingGame(body("E", evader, [3, 2]), pursuers, asset, capture_radius=0.2)


def own_model():
    return cp.Model(
        swaying,
        position=(0, 1),
        control_bounds=[(-1, 1)] * 2,
        path=lambda x, u, t: [x[2] * u[1] - 0.9, x[3] ** 2 - 1.5],
    )


def against_pursuers(world):
    return dict.fromkeys(world.pursuers, cp.policies.MeetPath())


def against_plan(world):
    return {"E": cp.play(world.game, {"E": "dodge", "P0": "coast"}, period=0.7).evader}


CASES = {
    "runners, and a box": (game(RUNNER, RUNNER, shape=cp.Box([0.5, 1])), against_pursuers),
    "guards that leave": (game(DRONE, DRONE, RUNNER, leaves=2.5), against_pursuers),
    "a model with a clock and a path": (game(own_model(), RUNNER), against_pursuers),
    "a plan": (game(DRONE, RUNNER), against_plan),
    "tables, in several steps": (cp.load("paper-1"), lambda world: {"P1": Coast()}),
}


def flown(name, in_legs):
    posed, defence = CASES[name]
    world = GuardingWorld(posed)
    strategies = defence(world)
    attempts = attempts_on(world, strategies, world.search_period)
    parameters = np.random.default_rng(0).normal(size=(COUNT, attempts.size))
    pilots = {**pilots_of(world, strategies, attempts.period)(), **attempts.pilots(parameters)}
    captures = world.captures(0.3)
    until = 2.5 * world.time_scale
    enough = (lambda *_: False) if in_legs else None
    flights = world.fly(pilots, captures, attempts.period, COUNT, until=until, enough=enough)
    tables = (flights.happened, flights.least, flights.left, flights.last, flights.broke_down)
    return [flights.duration, flights.abandoned, *(one for table in tables for one in table.values())]


def assert_same(found, expected):
    assert len(found) == len(expected)
    for one, other in zip(found, expected):
        np.testing.assert_array_equal(one, other)


@pytest.fixture
def steps(monkeypatch):
    """The periods that Python has stepped through."""
    taken = []
    step = Simulation.step
    monkeypatch.setattr(Simulation, "step", lambda self, *given: taken.append(1) or step(self, *given))
    return taken


@pytest.mark.parametrize("name", CASES)
def test_cruising_changes_no_bit_of_any_flight_and_spares_most_steps(name, steps):
    found = flown(name, in_legs=True)
    few = len(steps)
    assert_same(found, flown(name, in_legs=False))
    assert len(np.unique(found[0])) > 3
    assert 2 * few < len(steps) - few


def test_threads_and_the_want_of_a_compiler_change_nothing(monkeypatch):
    name = "guards that leave"
    expected = flown(name, in_legs=True)
    monkeypatch.setattr(lanes, "_SHARE", 1)
    with lanes.on_threads(3):
        assert_same(flown(name, in_legs=True), expected)
    monkeypatch.setattr(cruising, "in_lanes", lambda kernel: kernel.value)
    monkeypatch.setattr(cruising, "_compiled", cruising._compiled.__wrapped__)
    assert_same(flown(name, in_legs=True), expected)


@pytest.mark.parametrize(
    "change",
    [
        {"floor": -5.0},
        {"asset": cp.Asset(position=[0, 0], velocity=[0.1, 0], deadline=12)},
        {"asset": cp.Asset(position=[0, 0], shape=cp.Plane([1, 0]), deadline=12)},
    ],
    ids=["a wall", "a moving asset", "a plane"],
)
def test_what_cannot_cruise_is_stepped(change, monkeypatch):
    monkeypatch.setitem(CASES, "other", (replace(game(RUNNER, RUNNER), **change), against_pursuers))
    assert_same(flown("other", in_legs=True), flown("other", in_legs=False))
