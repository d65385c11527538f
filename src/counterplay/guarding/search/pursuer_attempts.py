"""The pursuers' attempts on a strategy of the evader: their control law, parameters and score."""

import math

import numpy as np

from counterplay.core.arrays import Array
from counterplay.guarding.play.world import GuardingWorld
from counterplay.guarding.policies.policies import Cover, KeepGoal, MeetPath
from counterplay.guarding.policies.prediction import Scene
from counterplay.guarding.policies.quick import QuickPilot
from counterplay.guarding.policies.settings import Reader
from counterplay.guarding.search.attempts import Attempts, pushed
from counterplay.guarding.search.tuning import TUNING
from counterplay.simulate.flights import Flights
from counterplay.simulate.pilots import Pilot

_COVERING = Cover.declared()
_DEFENDING = KeepGoal.declared() | MeetPath.declared()


class PursuerAttempts(Attempts):
    """They score the capture radius over their closest pass, and 2 if the evader fails."""

    against = "evader"

    def __init__(self, world: GuardingWorld, period: float) -> None:
        dimensions = world.game.dimensions
        shapes = (
            *((key, ()) for key in _COVERING | _DEFENDING),
            ("covers", ()),
            ("pushes", (TUNING.pursuer_pushes, dimensions)),
            ("push_lengths", (TUNING.pursuer_pushes,)),
            ("stretch", ()),
            ("daring", ()),
        )
        super().__init__(world, period, shapes, len(world.pursuers), depth=1.0)

    def pilots(self, parameters: Array) -> dict[str, Pilot]:
        reader = Reader(parameters)
        pilots: dict[str, Pilot] = {}
        for name in self.world.pursuers:
            settings = self.settings(reader.named(self._shapes))
            daring = settings.pop("daring")
            pilots[name] = QuickPilot(self.world, name, _push_and_defend, settings, self.period, daring)
        return pilots

    def settings(self, drawn: dict[str, Array]) -> dict[str, Array]:
        """Those of one pursuer's control law, from its parameters by name."""
        settings = {
            "covers": drawn["covers"] >= 0,
            "pushes": TUNING.pursuer_push * drawn["pushes"],
            "push_ends": TUNING.pursuer_push * self._push_ends(drawn["push_lengths"], drawn["stretch"] - 1),
            "daring": drawn["daring"] - TUNING.daring,
        }
        for key, declared in (_COVERING | _DEFENDING).items():
            least, most = declared.range(self.world.time_scale)
            usual = (least + most) / 2 if declared.default is None else declared.default
            change = TUNING.setting_spread * (most - least) * drawn[key]
            settings[key] = np.clip(usual + change, *declared.allowed)
        return settings

    def merits(self, scores: Array, ends: Array) -> Array:
        """Every other island seeks to hold the evader up.

        An evader that is made to come round again may be captured then. The first pass, which is the closest
        until that happens, gives no sign of it.
        """
        merits = scores.copy()
        merits[1::2] = ends[1::2] / self.horizon
        return merits

    def margin(self, score: float) -> float | None:
        return (1 / score - 1) * self.world.game.capture_radius if 0 < score <= 1 else None

    def _scores(self, flights: Flights) -> Array:
        closest = self._closest(flights)
        escaped = (flights.happened[self.world.arrival] < math.inf) & (closest > 1)
        return np.where(escaped, 1 / closest, 2.0)


def _push_and_defend(
    scene: Scene, *, covers: Array, pushes: Array, push_ends: Array, **settings: Array
) -> Array:
    """Pushes, and then the law of `Cover` or that of `KeepGoal` and `MeetPath`."""
    cover = Cover.law(scene, **{key: settings[key] for key in _COVERING})
    defend = KeepGoal.law(scene, **{key: settings[key] for key in _DEFENDING})
    return pushed(scene, pushes, push_ends, np.where(covers > 0, cover, defend))
