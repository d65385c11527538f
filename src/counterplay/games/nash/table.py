"""The players of a general game, seated for one solve or one search."""

from dataclasses import dataclass

import numpy as np

from counterplay.games.loop import Plans
from counterplay.games.nash.game import Game
from counterplay.games.nash.motions import Ranges
from counterplay.games.nash.options import Options
from counterplay.games.nash.seat import Motions, Seat, sketch
from counterplay.games.results import Layout
from counterplay.models.track import Track
from counterplay.optimize import guesses
from counterplay.optimize.scaling import scales

# A state that moves by less than this share of what its controls could do is standing still.
_STILL = 1e-2


@dataclass(frozen=True)
class Table:
    seats: dict[str, Seat]
    opening: Plans  # each player's guess, or the plainest one
    floors: Ranges  # the least range that a state is taken to have
    layouts: dict[str, Layout]
    min_distance: float | None

    @classmethod
    def of(cls, game: Game, options: Options) -> "Table":
        exact = options.derivatives == "analytic"
        seats = {name: Seat.of(game, name, options.nodes, exact) for name in game.players}
        waiting: Motions = {
            name: Track.line(player.start, 0.0, game.duration_of(name)[1])
            for name, player in game.players.items()
        }
        opening, floors, layouts = {}, {}, {}
        for name, player in game.players.items():
            nlp = seats[name].facing(waiting)
            with np.errstate(all="ignore"):
                variables = seats[name].opening(nlp)
                scale = scales(nlp.dynamics.rate, guesses.points(nlp, variables), nlp.low, nlp.high)
            opening[name], floors[name] = sketch(nlp, variables), _STILL * scale[: len(player.start)]
            layouts[name] = Layout(game.position_of(name), tuple(player.states), tuple(player.controls))
        return cls(seats, opening, floors, layouts, game.min_distance)
