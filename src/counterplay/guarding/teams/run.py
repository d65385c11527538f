"""A team game, played once in closed loop."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from counterplay.core.text import format_number
from counterplay.guarding.play.run import Exit, Played
from counterplay.guarding.teams.game import TeamGame
from counterplay.guarding.teams.world import TeamWorld
from counterplay.ocp.plan import Plan
from counterplay.simulate.conditions import IDEAL, Conditions
from counterplay.simulate.flights import Flights
from counterplay.simulate.pilots import Pilot

_MOST_LINES = 16  # of one kind in a summary, which should fit a screen


@dataclass(frozen=True)
class Fate:
    """How one evader's play ended.

    Attributes:
        evader: Its name.
        ending: "arrival", "capture", "deadline", "exit" if it left play otherwise, or "cut short".
        time: When, in seconds.
        captor: The name of the pursuer that captured it, if one did.
    """

    evader: str
    ending: Literal["arrival", "capture", "deadline", "exit", "cut short"]
    time: float
    captor: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class TeamRun(Played):
    """One play of a team game, as `cp.play` gives it. Printing it gives a summary.

    Attributes:
        game: The game that was played.
        fates: How each evader's play ended, in the game's order.
        duration: When the last of them did, in seconds.
        plans: What each body flew while it was in play, by name.
        policies: What each body followed, in words.
        exits: The bodies that broke a limit or reached their `max_time`, in order of time.
        period: The time between the policies' samples.
        noisy: Whether there was noise in what the policies saw.
        seed: That of the noise and the disturbances.
        warnings: A line for each body whose replanning failed at times.
        delays: By name, how late each body that had a delay saw the others.
        disturbed: The bodies whose motion was disturbed.
    """

    game: TeamGame
    fates: tuple[Fate, ...]
    duration: float
    plans: dict[str, Plan]
    policies: dict[str, str]
    exits: tuple[Exit, ...]
    period: float
    noisy: bool = False
    seed: int = 0
    warnings: tuple[str, ...] = ()
    delays: dict[str, float] = field(default_factory=dict)
    disturbed: tuple[str, ...] = ()

    @property
    def arrived(self) -> tuple[str, ...]:
        """The names of the evaders that reached the asset, in the game's order."""
        return tuple(one.evader for one in self.fates if one.ending == "arrival")

    @property
    def captured(self) -> dict[str, str]:
        """By the name of each evader that was captured, that of its captor."""
        return {one.evader: one.captor for one in self.fates if one.captor}

    def summary(self) -> list[str]:
        """A headline, then the facts behind it, in plain sentences."""
        evaders = {one.evader for one in self.fates}
        exits = [self._exit(one.body) for one in self.exits if one.body not in evaders]
        return [
            f"{arrive(len(self.arrived), len(self.fates))} in this run.",
            *at_most(self.sentence(one) for one in sorted(self.fates, key=lambda one: one.time)),
            *at_most(exits),
            *self.setting(),
            *(f"Warning: {warning}" for warning in self.warnings),
        ]

    @property
    def outcome(self) -> str:
        """How it ended, in a sentence."""
        return f"{arrive(len(self.arrived), len(self.fates))}."

    def sentence(self, fate: Fate) -> str:
        """One of the `fates`, in a sentence.

        Args:
            fate: That one.

        Returns:
            Such as "P1 captures E2 at 3.1 s."
        """
        when = format_number(fate.time)
        if fate.ending == "exit":
            return self._exit(fate.evader)
        return {
            "arrival": f"{fate.evader} reaches the asset at {when} s.",
            "capture": f"{fate.captor} captures {fate.evader} at {when} s.",
            "deadline": f"{fate.evader} has not arrived by the deadline of {when} s.",
            "cut short": f"{fate.evader} is still in play when the flight is cut short at {when} s.",
        }[fate.ending]

    def _exit(self, name: str) -> str:
        one = next(one for one in self.exits if one.body == name)
        return f"{name} {one.cause} at {format_number(one.time)} s, and is out of play."


def arrive(count: int, evaders: int) -> str:
    """Such as "3 of 8 evaders arrive"."""
    return f"{count} of {evaders} evader{'s' * (evaders != 1)} arrive{'s' * (count == 1)}"


def at_most(lines: Iterable[str]) -> list[str]:
    """The first few lines, and a count of the rest."""
    lines = list(lines)
    if len(lines) <= _MOST_LINES:
        return lines
    return [*lines[: _MOST_LINES - 1], f"And {len(lines) - _MOST_LINES + 1} more like these."]


def team_run_of(
    world: TeamWorld,
    pilots: Mapping[str, Pilot],
    phrases: dict[str, str],
    period: float,
    conditions: Conditions = IDEAL,
    until: float = math.inf,
) -> TeamRun:
    """Fly these pilots once, and keep all that happens. The flight is cut short at any time `until`."""
    flights = world.fly(pilots, period, conditions=conditions, record=True, until=until)
    duration = float(flights.duration[0])
    exits = {name: one for name in world.seats if (one := _exit(world, flights, name))}
    fates = []
    for name, arrived in zip(world.evaders, world.arrived(flights)[:, 0]):
        time = min(float(flights.left[name][0]), duration)
        if (captor := world.captors(flights, name)[0]) >= 0:
            fates.append(Fate(name, "capture", time, world.pursuers[captor]))
        elif arrived:
            fates.append(Fate(name, "arrival", time))
        elif name in exits:
            fates.append(Fate(name, "exit", time))
        else:
            fates.append(Fate(name, "cut short" if flights.abandoned[0] else "deadline", time))
    finished = {one.evader for one in fates if one.ending != "exit"}
    return TeamRun(
        game=world.game,
        fates=tuple(fates),
        duration=duration,
        plans={name: flights.plan(name) for name in world.seats},
        policies=phrases,
        exits=tuple(
            sorted((exits[name] for name in exits if name not in finished), key=lambda one: one.time)
        ),
        period=period,
        noisy=bool(conditions.noise),
        seed=conditions.seed,
        warnings=tuple(line for pilot in pilots.values() for line in pilot.warnings()),
        delays=dict(conditions.delays),
        disturbed=tuple(conditions.disturbances),
    )


def _exit(world: TeamWorld, flights: Flights, name: str) -> Exit | None:
    """Why a body left play before the deadline, if it neither arrived nor was captured."""
    left = float(flights.left[name][0])
    if left in (math.inf, world.game.asset.deadline):
        return None
    causes = [one.name for one in world.limits if one.bodies[0] == name and flights.happened[one][0] == left]
    if flights.broke_down[name][0]:
        causes.append("has a state or a control that is not finite")
    return Exit(name, left, causes[0] if causes else "reaches its max_time")
