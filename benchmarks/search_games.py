"""Games that need the search for a policy. A family takes a seed, and a factor on the pursuers' authority."""

from dataclasses import replace

import families
import numpy as np

import counterplay as cp


def _guarded(evader, guards, asset, radius, **more):
    pursuers = [cp.Body(f"P{number}", *one) for number, one in enumerate(guards, 1)]
    return cp.GuardingGame(
        cp.Body("E", *evader), pursuers, asset, capture_radius=radius, evasion_radius=1.5 * radius, **more
    )


def drones(seed, strength=1.0):
    """A game of the family of that name."""
    game = families.drones(np.random.default_rng(seed))
    models = [
        replace(one.model, max_acceleration=strength * one.model.max_acceleration) for one in game.pursuers
    ]
    return replace(game, pursuers=[replace(one, model=model) for one, model in zip(game.pursuers, models)])


def midway(seed, strength=1.0, limit="norm"):
    """Point masses. The guards start near the evader's way in, so it must get past them."""
    random = np.random.default_rng(seed)
    bearing = families.direction(random, 2)
    start = bearing * random.uniform(150, 300)
    velocity = -bearing * random.uniform(10, 45) + 3 * random.normal(size=2)
    guards = []
    for _ in range(random.integers(1, 3)):
        model = cp.PointMass(5 * strength * random.uniform(0.9, 1.6), limit=limit)
        place = start * random.uniform(0.2, 0.7) + 40 * random.normal(size=2)
        guards.append((model, [*place, *(15 * random.normal(size=2))]))
    evader = (cp.PointMass(5, limit=limit), [*start, *velocity])
    return _guarded(evader, guards, cp.Asset(position=[0, 0], deadline=30), 2)


def boxed(seed, strength=1.0):
    """The same with a limit on each axis."""
    return midway(seed, strength, "box")


def cars(seed, strength=1.0):
    """Two Dubins cars, which the quick policies predict only roughly."""
    random = np.random.default_rng(seed)
    bearing = families.direction(random, 2)
    heading = np.arctan2(-bearing[1], -bearing[0]) + random.normal() / 2
    evader = (cp.DubinsCar(1, random.uniform(2, 4)), [*(bearing * random.uniform(15, 25)), heading])
    place = families.direction(random, 2) * random.uniform(5, 15)
    model = cp.DubinsCar(strength * random.uniform(1, 1.5), random.uniform(1, 3))
    return _guarded(
        evader, [(model, [*place, random.uniform(-3, 3)])], cp.Asset(position=[0, 0], deadline=40), 1
    )


def rim(seed, strength=1.0, **more):
    """Simple motion, with slower guards about a round asset."""
    random = np.random.default_rng(seed)
    guards = [
        (cp.SimpleMotion(0.7 * strength), families.direction(random, 2) * random.uniform(1, 4))
        for _ in range(random.integers(1, 3))
    ]
    asset = cp.Asset(position=[0, 0], shape=cp.Sphere(random.uniform(2, 3)), deadline=25)
    return _guarded((cp.SimpleMotion(1), [random.uniform(-2, 2), -10]), guards, asset, 1, **more)


def walled(seed, strength=1.0):
    """The same with a wall across the evader's way."""
    return rim(seed, strength, keep_out=[cp.Zone(cp.Box([8, 1]), [0, -6.5])])


def grounded(seed, strength=1.0):
    """The asset is on the floor, and an evader that dives at it need not pull out."""
    random = np.random.default_rng(seed)
    evader = (cp.PointMass(5, limit="norm"), [random.uniform(-50, 50), 200, 0, -20])
    guard = (cp.PointMass(5 * strength, limit="norm"), [random.uniform(100, 150), 10, 0, 0])
    return _guarded(evader, [guard], cp.Asset(position=[0, 0], deadline=30), 2, floor=0)


def head_on(step, strength=1.0):
    """A start of `start-map`, from which an evader that dodges must come round again."""
    game = cp.load("paper-1")
    [guard] = game.pursuers
    model = replace(guard.model, max_acceleration=strength * guard.model.max_acceleration)
    start = [1000 * (step - 5), 0, 30900, *guard.start[3:]]
    return replace(game, pursuers=[replace(guard, model=model, start=start)])


def point_masses(evader, *guards):
    """From the evader's start, and each guard's acceleration and start."""
    guards = [(cp.PointMass(most, limit="norm"), start) for most, start in guards]
    evader = (cp.PointMass(5, limit="norm"), evader)
    return _guarded(evader, guards, cp.Asset(position=[0, 0], deadline=30), 2)


def dubins_cars(evader, *guards):
    """From each car's speed, turning radius and start."""
    evader, *guards = [(cp.DubinsCar(speed, radius), start) for speed, radius, start in (evader, *guards)]
    return _guarded(evader, guards, cp.Asset(position=[0, 0], deadline=40), 1)
