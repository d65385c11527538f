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
    **options: Any,
) -> Flights:
    """Fly a `Simulation` with these `options`.

    Flights are abandoned at the first sample from the time `until` on, and as `enough` says after each
    period. One that needs more than `most_samples` raises `InputError`.
    """
    constant_from = max(pilot.constant_from for pilot in pilots.values())
    watched = enough or until < math.inf
    feedback = {name: pilot.feedback for name, pilot in pilots.items() if pilot.feedback}
    simulation = Simulation(movers, events, feedback=feedback, **options)
    samples = 0
    while samples < most_samples:
        samples += 1
        _fly_period(simulation, pilots)
        if watched:
            _abandon(simulation, enough, until)
        elif simulation.time - options["period"] >= constant_from and simulation.is_uniform():
            simulation.hold_to_end()
        if simulation.over:
            return simulation.finish()
    cause = (
        f"nothing has ended the run after {samples:,} samples, which is the limit, at t = {simulation.time:g}"
    )
    raise InputError(
        f"{cause}; give a longer period, or an earlier deadline than {options['end']:g}", "period"
    )


@np.errstate(all="ignore")
def simulate_in_legs(
    movers: Sequence[Mover],
    pilots: Mapping[str, Pilot],
    events: Sequence[Event],
    *,
    enough: Enough,
    until: float,
    **options: Any,
) -> Flights:
    """As `simulate`, for a `CruisingSimulation`. Its flights are the same, and several times quicker.

    But `enough` is asked only after each leg, and is given each flight's own time.
    """
    simulation = CruisingSimulation(movers, events, **options)
    _fly_period(simulation, pilots)
    simulation.prepare(pilots)
    _abandon(simulation, enough, until)
    while not simulation.over:
        simulation.cruise(until)
        _fly_period(simulation, pilots)
        _abandon(simulation, enough, until)
    return simulation.finish()


def _fly_period(simulation: Simulation, pilots: Mapping[str, Pilot]) -> None:
    sights = simulation.observe().items()
    controls = {name: pilots[name].decide(sight) for name, sight in sights if sight.playing[name].any()}
    simulation.step(controls, {name: pilot.schedule for name, pilot in pilots.items() if pilot.schedule})


def _abandon(simulation: Simulation, enough: Enough | None, until: float) -> None:
    if not simulation.over:
        time = simulation.reached
        simulation.abandon((time >= until) | (enough(simulation.flights, time) if enough else False))
