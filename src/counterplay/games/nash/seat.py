"""One player's side of a game: its problem against the others' tracks, and its best reply."""

import dataclasses
import itertools
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from counterplay.errors import InputError
from counterplay.games.nash.game import Game, others_argument
from counterplay.models.checks import Array
from counterplay.models.track import Track
from counterplay.optimize import guesses
from counterplay.optimize.formula import WithOthers, named
from counterplay.optimize.plan import Plan
from counterplay.optimize.problem import FUNCTIONS, Hazard, Response, Task
from counterplay.optimize.solve import best_of, starts
from counterplay.optimize.transcription import Transcription

Motions: TypeAlias = Mapping[str, Track]  # players' whole states, by name

# A reply that needs more guesses than this is left to the check of the settled plans.
_TRIES = 4


@dataclass(frozen=True)
class Seat:
    """A player made ready for one solve, in which each of its functions is traced once."""

    alone: Response  # with `WithOthers` functions that have no tracks yet
    nodes: int
    exact: bool
    min_distance: float | None
    positions: Mapping[str, tuple[int, ...]]

    @classmethod
    def of(cls, game: Game, name: str, nodes: int, exact: bool) -> "Seat":
        player = game.players[name]
        parts = {field.name: getattr(player, field.name) for field in dataclasses.fields(Task)}
        for key in FUNCTIONS:
            functions = tuple(_prepared(function, name, key) for function in player.functions(key))
            parts[key] = functions if key == "path" else next(iter(functions), None)
        positions = {one: game.position_of(one) for one in game.players}
        parts |= {"position": positions[name], "duration": game.duration_of(name), "name": name}
        return cls(Response(**parts), nodes, exact, game.min_distance, positions)

    @property
    def name(self) -> str:
        return self.alone.name

    @property
    def watches(self) -> bool:
        """Whether any of its functions takes `others`."""
        return any(isinstance(one, WithOthers) for key in FUNCTIONS for one in self.alone.functions(key))

    def facing(self, motions: Motions, ignored: Collection[str] = ()) -> Transcription:
        """Its problem while the others move like this. It need not keep its distance from `ignored`."""
        others = {name: motions[name] for name in self.positions if name != self.name}

        def bound(function: Any) -> Any:
            return WithOthers(function.function, others) if isinstance(function, WithOthers) else function

        changes = {key: bound(getattr(self.alone, key)) for key in FUNCTIONS}
        changes["path"] = tuple(map(bound, self.alone.path))
        changes["hazards"] = [
            Hazard(track.part(self.positions[name]), self.min_distance)
            for name, track in others.items()
            if self.min_distance and name not in ignored
        ]
        return Transcription(dataclasses.replace(self.alone, **changes), self.nodes, self.exact)

    def opening(self, nlp: Transcription) -> Array:
        """The player's guess, or else the plainest one."""
        if self.alone.guess is None:
            return next(plain_guesses(nlp))
        try:
            return guesses.given(nlp, self.alone.guess)
        except InputError as error:
            if error.key.startswith("guess"):
                raise InputError(error.cause, f"{self.name}: {error.key}") from None
            raise

    def reply(self, motions: Motions, last: Plan, ignored: Collection[str] = ()) -> Plan:
        """The best plan near its last one; failing that, from other guesses."""
        nlp = self.facing(motions, ignored)
        tries = itertools.chain([guesses.given(nlp, last)], plain_guesses(nlp))
        return best_of(nlp, itertools.islice(tries, _TRIES))


def plain_guesses(nlp: Transcription) -> Iterator[Array]:
    """The solver's own guesses, after coasting if the player has nowhere that it must go."""
    if not nlp.finish:
        with np.errstate(all="ignore"):
            coast = guesses.rollout(nlp, 0 * nlp.neutral, guesses.durations(nlp, 1)[0])
        if coast is not None:
            yield coast
    yield from starts(nlp)


def sketch(nlp: Transcription, variables: Array) -> Plan:
    """A guess as a plan that the others can answer. It has not been flown, so nothing is known of it."""
    points, states = guesses.points(nlp, variables), len(nlp.start)
    time, state = points[:, -1], points[:, :states]
    rate = np.gradient(state, time, axis=0)
    return Plan(nlp.problem.name, "iteration_limit", time, state, points[:, states:-1], rate, np.nan)


def _prepared(function: Callable[..., Any], owner: str, key: str) -> Any:
    taken = others_argument(function, owner, key)
    ready = named(partial(_by_keyword, function) if taken == "keyword" else function, owner, key)
    return WithOthers(ready, {}) if taken else ready


def _by_keyword(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments[:-1], others=arguments[-1])
