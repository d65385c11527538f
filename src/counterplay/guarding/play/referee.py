"""The policies that a guarding game knows by name, and how a flight of it becomes a run."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from counterplay.core.arrays import Array
from counterplay.guarding.passes import Pass
from counterplay.guarding.play.run import Ending, Exit, Run
from counterplay.guarding.play.world import GuardingWorld
from counterplay.guarding.policies import policies
from counterplay.models.goal import Goal
from counterplay.simulate.approach import approach, closest
from counterplay.simulate.conditions import IDEAL, Conditions
from counterplay.simulate.contacts import Contact
from counterplay.simulate.flights import Flights
from counterplay.simulate.pilots import Pilot
from counterplay.simulate.policy import Coast, Policy

BY_NAME: dict[str, Policy] = {
    "replan": policies.Replan(),
    "coast": Coast(),
    "pn": policies.Navigate(),
    "apn": policies.Navigate(augmented=True),
    "cover": policies.Cover(),
    "keep_goal": policies.KeepGoal(),
    "meet_path": policies.MeetPath(),
    "dodge": policies.Dodge(),
    "time_run": policies.TimeRun(),
}


def run_of(
    world: GuardingWorld,
    pilots: Mapping[str, Pilot],
    phrases: dict[str, str],
    period: float,
    conditions: Conditions = IDEAL,
    until: float = math.inf,
) -> Run:
    """Fly these pilots once, and keep all that happens. The flight is cut short at any time `until`."""
    game = world.game
    captures = world.captures()
    flights = world.fly(pilots, captures, period, conditions=conditions, record=True, until=until)
    exits = tuple(sorted(_exits(world, flights), key=lambda one: one.time))
    plans = {name: flights.plan(name) for name in world.handling}
    tracks = {name: plan.track(world.handling[name].model.position) for name, plan in plans.items()}
    captors = [event.name for event in captures if flights.saw(event)[0]]
    ending: Ending = "cut short" if flights.abandoned[0] else "deadline"
    if captors:
        ending = "capture"
    elif evader_wins(world, flights, captures)[0]:
        ending = "arrival"
    elif any(one.body == world.evader for one in exits):
        ending = "exit"
    return Run(
        game=game,
        winner="evader" if ending == "arrival" else "undecided" if ending == "cut short" else "pursuers",
        ending=ending,
        duration=float(flights.duration[0]),
        plans=plans,
        policies=phrases,
        captor=captors[0] if captors else None,
        passes=tuple(Pass(name, *closest(tracks[name], tracks[world.evader])) for name in world.pursuers),
        miss=float(approach(tracks[world.evader], Goal(world.asset, game.asset.shape, 0.0))[1]),
        exits=exits,
        period=period,
        delay=max(conditions.delays.values(), default=0.0),
        noisy=bool(conditions.noise),
        seed=conditions.seed,
        warnings=tuple(line for pilot in pilots.values() for line in pilot.warnings()),
        delays=dict(conditions.delays),
        disturbed=tuple(conditions.disturbances),
    )


def evader_wins(world: GuardingWorld, flights: Flights, captures: list[Contact]) -> Array:
    """For each flight. A capture at the instant of arrival counts."""
    caught = np.any([flights.saw(event) for event in captures], axis=0)
    return flights.saw(world.arrival) & ~caught


def _exits(world: GuardingWorld, flights: Flights) -> Iterator[Exit]:
    for name, left in flights.left.items():
        if left[0] == math.inf or left[0] == world.game.asset.deadline:
            continue
        causes = [
            one.name for one in world.limits if one.bodies[0] == name and flights.happened[one][0] == left[0]
        ]
        if flights.broke_down[name][0]:
            causes.append("has a state or a control that is not finite")
        yield Exit(name, float(left[0]), causes[0] if causes else "reaches its max_time")
