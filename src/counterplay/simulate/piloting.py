"""Fly a simulation to its end, under a pilot for each mover."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from counterplay.core.arrays import Array
from counterplay.errors import InputError
from counterplay.simulate.cruising import CruisingSimulation
from counterplay.simulate.events import Event
from counterplay.simulate.flights import Flights
from counterplay.simulate.movers import Mover
from counterplay.simulate.pilots import Pilot
from counterplay.simulate.simulation import Simulation

# From the flights so far, and the time that they have reached, to whether to abandon them: all, or each.
Enough: TypeAlias = Callable[[Flights, Any], bool | Array]


@np.errstate(all="ignore")
def simulate(
    movers: Sequence[Mover],
    pilots: Mapping[str, Pilot],
    events: Sequence[Event] = (),
    *,
    enough: Enough | None = None,
    until: float = math.inf,
    most_samples: float = math.inf,
    in_legs: bool = False,
    **options: Any,
) -> Flights:
    """Fly a `Simulation` with these `options`.

    Args:
        movers: What moves.
        pilots: By the mover's name.
        events: What may happen.
        enough: Is asked after each period which of the flights under way to abandon.
        until: They are all abandoned at the first sample from this time on.
        most_samples: A flight that needs more raises `InputError`.
        in_legs: Whether to cruise where that is possible. The flights are the same, and several times
            quicker, but none is recorded. `enough` is asked only after each leg, with each flight's own time.
    """
    constant_from = max(pilot.constant_from for pilot in pilots.values())
    feedback = {name: pilot.feedback for name, pilot in pilots.items() if pilot.feedback}
    simulation = (CruisingSimulation if in_legs else Simulation)(movers, events, feedback=feedback, **options)
    while True:
        sights = simulation.observe().items()
        controls = {name: pilots[name].decide(sight) for name, sight in sights if sight.playing[name].any()}
        simulation.step(controls, {name: pilot.schedule for name, pilot in pilots.items() if pilot.schedule})
        time = simulation.reached
        if enough or until < math.inf or in_legs:
            simulation.abandon((time >= until) | (enough(simulation.flights, time) if enough else False))
        elif time - options["period"] >= constant_from and simulation.is_uniform():
            simulation.hold_to_end()
        if simulation.over:
            return simulation.finish()
        if simulation.samples >= most_samples:
            cause = f"nothing has ended the run after {most_samples:,} samples, which is the limit"
            advice = f"give a longer period, or an earlier deadline than {options['end']:g}"
            raise InputError(f"{cause}, at t = {np.max(time):g}; {advice}", "period")
        if isinstance(simulation, CruisingSimulation):
            simulation.cruise(pilots, until)
