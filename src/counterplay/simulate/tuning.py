"""The tuning numbers of the simulator, of guided flights and of the regulator (docs/simulation.md)."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SimulatorTuning:
    fewest_steps: int = 50  # to the end, so that a long period cannot hide two passes in a step
    # A step is short enough when halving it changes no state by this share of the way that it moved. That
    # is well within the 1e-5 to which a plan meets its limits.
    step_tolerance: float = 1e-7
    rough_trial: float = 1e-2  # one that errs by more than this share may be unstable, and shows no scale
    most_halvings: int = 6  # a rate with a jump in it would never meet the tolerance
    # Of the time so far: a step once all motion is uniform. Events are found to a share of a step, so their
    # times stay as accurate for their size.
    uniform_step: float = 1 / 16
    trial_steps: int = 8  # a body at rest shows nothing of its dynamics in the first
    dip_zooms: int = 5  # each narrows the time eightfold; a dip's depth errs by the square of what is left
    crossing_zooms: int = 4  # each narrows it sixteenfold, and a secant through what is left squares that
    bisections: int = 32  # for contact with a ball or a box; these leave 2e-10 of a step
    leg: int = 64  # periods of a cruise, after which a search may drop the flight; each leg ends in Python
    most_pieces: int = 32  # steps in such a period, each of which lengthens its kernel
    dense_screen: int = 100_000  # entries of a screen's matrix; beyond that, a sparse one is quicker
    pass_samples: int = 256  # with a flown track's own times, these bracket every pass of a shape
    pass_zooms: int = 10  # these leave under 1e-9 of a bracket


@dataclass(frozen=True)
class GuidanceTuning:
    # On the drift that one step's error can cause, as a share of the longest range so far. The closest
    # approaches of the paper's examples are then right to 0.001 ft.
    tolerance: float = 3e-7
    rough: float = 1e-3  # the tolerance long after the closest approach, where most of a flight lies
    gone: float = 4  # that begins at this many times the least range, from where few bodies come back
    back: float = 2.5  # one that does, to this many times the least range, is flown again with care
    blind: float = 1e-3  # within this share of the capture radius the line of sight spins, so the body coasts
    longest_step: float = 1 / 16  # of the flight, so that no manoeuvre of a target falls between the stages
    shortest_step: float = 1e-13  # of the flight: the rounding of its times
    aimed_pace: float = 0.5  # a step times its law's pace: a homing body aims to cover half the range
    most_pace: float = 0.6  # a step that covers more might jump over a pass, and is rejected
    stretch: float = 1.01  # a step may be this much longer, so as not to leave a sliver
    safety: float = 0.85  # the next step aims a little short of the tolerance, as a rejection wastes one
    least_growth: float = 0.2  # from one step to the next, as the error goes as a fifth power only nearby
    most_growth: float = 4.0  # likewise
    # A law that chatters would never finish, so the tolerance grows as the square of the number of tries. It
    # is four times as wide after this many, which a smooth law does not need.
    patience: int = 500
    most_tries: int = 20_000  # the tolerance is by then 1,700 times as wide, and the flight means little
    # A step under a law is a long program. For a solve's few flights, to set it up in lanes would cost more
    # than to fly them all. The bits are the same either way.
    few_flights: int = 64


@dataclass(frozen=True)
class RegulatorTuning:
    samples: int = 400  # in a flight, at least, so that holding a correction costs little
    # An error in position weighs as much as the full control that removes it in this share of the flight.
    settling: float = 0.1
    final_weight: float = 1e6  # times that of the same error held over the whole flight, so that it arrives
    # A regulator that asks for many times the control that it can have will oscillate. The running weight is
    # eased until the error at the start asks for at most about this many margins.
    most_margins: float = 4
    least_margin: float = 0.05  # as a share of the limit; with none there is still room on one side
    least_size: float = 1e-3  # a state that stays still has no size of its own, so this share of the largest


TUNING = SimulatorTuning()
GUIDANCE = GuidanceTuning()
REGULATOR = RegulatorTuning()
