"""A guarding game, played once in closed loop."""

from dataclasses import dataclass, field
from typing import Literal

from counterplay.core import checks
from counterplay.core.text import format_number
from counterplay.core.units import UNITS
from counterplay.games.conditions import condition_phrases
from counterplay.games.result import Summarised
from counterplay.guarding.game import GuardingGame
from counterplay.guarding.passes import Pass
from counterplay.ocp.plan import Plan

Ending = Literal["arrival", "capture", "deadline", "exit", "cut short"]

_HEADLINES = {
    "evader": "The evader wins this run.",
    "pursuers": "The pursuers win this run.",
    "undecided": "This run was cut short, and has no winner.",
}


@dataclass(frozen=True)
class Exit:
    """A body left play.

    Attributes:
        body: Its name.
        time: When, in seconds.
        cause: Why, as a phrase that follows its name, such as "goes below the floor".
    """

    body: str
    time: float
    cause: str


class Played(Summarised):
    """What the run of one evader and that of a team both say of how they were played."""

    plans: dict[str, Plan]
    policies: dict[str, str]
    period: float
    noisy: bool
    seed: int
    delays: dict[str, float]
    disturbed: tuple[str, ...]

    def setting(self) -> list[str]:
        """What each body followed and what it saw, in two sentences."""
        sampling = f"Policies are sampled every {format_number(self.period)} s"
        conditions = condition_phrases(self.plans, self.delays, self.noisy, self.disturbed, self.seed, " s")
        return [f"In this run, {who_does_what(self.policies)}.", f"{', '.join([sampling, *conditions])}."]


@dataclass(frozen=True, eq=False, repr=False)
class Run(Played):
    """One play of a guarding game, as `cp.play` gives it. Printing it gives a summary.

    Attributes:
        game: The game that was played.
        winner: "evader" or "pursuers"; "undecided" only if the run was cut short.
        ending: "arrival", "capture", "deadline", or "exit" if the evader left play. The best attempt of a
            search may also be "cut short", at that search's horizon.
        duration: When it ended, in seconds.
        plans: What each body flew while it was in play, by name. Giving them to `cp.play`, with any
            disturbance and its seed, flies them again.
        policies: What each body followed, in words.
        captor: The name of the pursuer that captured the evader, if one did.
        passes: Each pursuer's closest approach to the evader.
        miss: The nearest that the evader came to the asset.
        exits: The bodies that left play, in order of time.
        period: The time between the policies' samples.
        delay: How old the others' states were when a policy saw them; the most, if that differed.
        noisy: Whether there was noise in them.
        seed: That of the noise and the disturbances.
        warnings: A line for each body whose replanning failed at times.
        delays: By name, how late each body that had a delay saw the others.
        disturbed: The bodies whose motion was disturbed.

    Example:
        >>> import counterplay as cp
        >>> run = cp.play(cp.load("paper-1"), {"E": "pn", "P1": "pn"})
        >>> run.winner, run.captor, round(run.duration, 1)
        ('pursuers', 'P1', 2.4)
    """

    game: GuardingGame
    winner: Literal["evader", "pursuers", "undecided"]
    ending: Ending
    duration: float
    plans: dict[str, Plan]
    policies: dict[str, str]
    captor: str | None
    passes: tuple[Pass, ...]
    miss: float
    exits: tuple[Exit, ...]
    period: float
    delay: float = 0.0
    noisy: bool = False
    seed: int = 0
    warnings: tuple[str, ...] = ()
    delays: dict[str, float] = field(default_factory=dict)
    disturbed: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.delay and not self.delays:  # as in an older file
            checks.settle(self, delays=dict.fromkeys(self.plans, self.delay))

    @property
    def evader(self) -> Plan:
        """What the evader flew."""
        return self.plans[self.game.evader.name]

    @property
    def pursuers(self) -> tuple[Plan, ...]:
        """What the pursuers flew, in the game's order."""
        return tuple(self.plans[body.name] for body in self.game.pursuers)

    @property
    def closest(self) -> Pass:
        """The closest of the passes."""
        return min(self.passes, key=lambda one: one.distance)

    def summary(self) -> list[str]:
        """A headline, then the facts behind it, in plain sentences."""
        unit = UNITS[self.game.units].length
        closest = self.closest
        lines = [_HEADLINES[self.winner], self.outcome]
        if self.ending != "capture":
            distance = f"{format_number(closest.distance)} {unit}"
            lines.append(
                f"The closest pass is {distance}, by {closest.pursuer} at {format_number(closest.time)} s."
            )
        if self.ending != "arrival":
            lines.append(f"The evader gets within {format_number(self.miss)} {unit} of the asset.")
        lines += [_exit_line(one) for one in self.exits if one.body != self.game.evader.name]
        return [*lines, *self.setting(), *(f"Warning: {warning}" for warning in self.warnings)]

    @property
    def outcome(self) -> str:
        """How it ended, in a sentence."""
        evader = self.game.evader.name
        when = format_number(self.duration)
        if self.ending == "arrival":
            return f"{evader} reaches the asset at {when} s."
        if self.ending == "capture":
            return f"{self.captor} captures {evader} at {when} s."
        if self.ending == "cut short":
            return f"{evader} has neither arrived nor been captured when the flight is cut short at {when} s."
        exits = [one for one in self.exits if one.body == evader]
        return _exit_line(exits[0]) if exits else f"{evader} has not arrived by the deadline of {when} s."


def who_does_what(policies: dict[str, str]) -> str:
    """Such as "E replans; each of P1 and P2 keeps goal"."""
    groups: dict[str, list[str]] = {}
    for name, phrase in policies.items():
        groups.setdefault(phrase, []).append(name)
    return "; ".join(
        f"{names[0]} {phrase}"
        if len(names) == 1
        else f"each of {', '.join(names[:-1])} and {names[-1]} {phrase}"
        for phrase, names in groups.items()
    )


def _exit_line(one: Exit) -> str:
    return f"{one.body} {one.cause} at {format_number(one.time)} s, and is out of play."
