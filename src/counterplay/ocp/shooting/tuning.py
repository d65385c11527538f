"""The numbers and heuristics of the SQP solver. Named games are those of benchmarks/general_games.py."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

# Beside each is a game that fails without it, or takes over 1.25 times the rollouts.
Heuristic: TypeAlias = Literal[
    "warm_start",  # lbg_lq
    "penalty_rises",  # the intersection example
    "penalty_cap",  # algames_intersection(3)
    "restoration",  # dgsqp_merge(1)
    "rescaling",  # two_wells
    "leaving_rest",  # the games of tests/nash/test_nash_answers.py with bounds of 1e6
    "extra_step",  # the random games of that file, whose controls must meet their closed form
    "dither_damping",  # lbg_nonlinear
    "tracking",  # lbg_nonlinear
    "concavity",  # lbg_nonlinear
    "joint_patience",  # lbg_nonlinear
    "corners",  # dgsqp_chicane(1)
    "switch_limits",  # algames_merge(3, literal)
    "level_slopes",  # algames_merge(3)
    "tracked_steering",  # dgsqp_merge(1)
    "yielding",  # dgsqp_merge(2)
    "known_optima",  # dgsqp_merge(0)
    "early_cutoff",  # dgsqp_merge(2)
    "deferred_flight",  # dgsqp_merge(0)
]


@dataclass(frozen=True)
class SQPTuning:
    """In scaled units, where the costs, the inputs and the constraints are of size one."""

    # When the steps end.
    iterations: int = 100  # Newton's method that needs more is not converging
    optimality: float = 3e-5  # the share of a cost that may be left ungained: well under the gains' tolerance
    quick_optimality: float = 1e-2  # of that, while the steps shrink quickly, as more of them are then cheap
    quick: float = 5.0  # the factor by which a step's predicted decrease must shrink for that
    feasibility: float = 1e-5  # by which a flight may miss a constraint
    margin: float = 3.0  # the factor by which the steps beat a tolerance, to leave room for other errors
    room_used: float = 0.4  # of a distance's room: the rest is left for the errors of the flight
    rough: float = 3e-3  # both tolerances in a rough solve, whose few nodes err by more than this
    least_cost: float = 1e-4  # of its scale: a cost of zero needs a tolerance too
    runaway: float = 1e12  # inputs this large show that a cost has no least value

    # When they have stalled.
    patience: int = 8  # steps that hardly lessen a violation, after which it is taken to be the least
    rough_patience: int = 3  # most distant guesses lead nowhere, so they are dropped soon
    hardly: float = 0.8  # of a violation, or of a steered guess's miss, that such steps leave
    clear_violation: float = 100.0  # times `feasibility`: a smaller one is no evidence of infeasibility
    joint_patience: int = 12  # steps that fail to halve the predicted decrease, where there is no potential

    # The proximal term, which does the work of a trust region.
    first_proximal: float = 1e-3  # bounds a first step along controls that cost little
    warm_proximal: float = 1e-5  # near the answer it should hardly slow Newton's method
    least_proximal: float = 1e-10  # keeps the matrix regular along controls that cost nothing
    most_proximal: float = 1e4  # no step that is left under this could matter
    proximal_fall: float = 10.0  # after a whole step, so that a few of them remove it
    proximal_rise: float = 4.0  # after a shortened one: less than the fall, so that it cannot cycle
    proximal_leap: float = 30.0  # after a refused one, each of which has cost several rollouts
    dithering: float = 30.0  # times `optimality`: steps this small that do not shrink hop across a corner

    # The exact penalty, and the line search.
    least_penalty: float = 3.0  # times the cost's size: above the multiplier of a typical constraint
    warm_penalty: float = 10.0  # heavier, so that a feasible start stays so
    most_penalty: float = 3e3  # heavier ones swamp the cost in the subproblem's accuracy
    penalty_factor: float = 5.0  # of one rise
    penalty_rises: int = 3  # in one step, as each costs a subproblem
    enough_restored: float = 0.7  # a step that would leave more of the violation calls for a rise
    penalty_cap: float = 2.0  # times the cost: in a rough solve, no rise may lead to a greater model change
    cheap: float = 0.03  # of its scale: the least that the cost is taken to be for that, as it may be zero
    least_merit_weight: float = 0.3  # times the cost's size, so that a new violation is not free
    merit_margin: float = 1.2  # times the multipliers: a penalty is exact only if it exceeds them
    shares: tuple[float, ...] = (1.0, 0.4, 0.1)  # of a step. Below these, a new direction does better
    acceptance: float = 0.9  # of its prediction, by which a step may fall short: Armijo's rule with 0.1
    tracking_effort: float = 0.1  # the weight on correcting the controls: light, as the states are to follow
    most_traced_stride: int = 8  # steps in an interval, beyond which Python's share of a tracked one is small
    restorations: int = 3  # steps at the end, each of which about squares the violation
    restorable: float = 1e3  # times the tolerance: a larger violation needs ordinary steps

    # Scales.
    still: float = 0.03  # of its typical change: a state at rest must not make a constraint's scale vanish
    sharpest: float = 100.0  # times its median: the most that a curvature in a control counts for
    headroom: float = 10.0  # sizes from wide bounds shrink until some entry fills one part in this many
    resize: float = 3.0  # the factor by which the motion must change for the units to follow
    at_rest: float = 1e-8  # the extent of a rollout in which nothing moves: so small that any gain counts
    rounding: float = 1e-9  # the least scale of anything, as a share of the numbers that make it up
    cancellation: float = 1e-12  # of a sum of doubles, that rounding may have spoiled
    most_damped: float = 1e-3  # the least share of a step's curvature that is taken to be the cost's own

    # Rows.
    nearly_active: float = 2e-3  # such rows are in the first subproblem; any others are added if broken
    zooms: int = 3  # on a peak, which places it to 3e-5 of a sample
    zoom_samples: int = 65  # few wide zooms, as each call costs more than its points
    earliest: float = 0.5  # the first fractional sample with a row, as no control can move the start
    # A row at every sample keeps a step from jumping through another body. Where that would take more entries
    # of the Jacobian than this, as in antipodal(16), those beyond the multiple `far` of the distance go.
    most_entries: int = 500_000
    far: float = 1.5  # enough for the short steps of a crowd
    near: float = 1.1  # a pass that cannot come within this multiple is not worth locating exactly
    pass_steps: int = 4  # of Newton's method on a pass's cubic, which starts within half a sample

    # Switches and corners.
    difference: float = 1e-6  # of each argument's size, for the slope of a switch's own function
    chord_steps: int = 3  # to find where that function is zero; it is nearly linear over a sample
    beside_switch: float = 1e-4  # of a sample: clear of the error that those steps leave
    at_switch: float = 1e-2  # of a sample: a peak this near to a switch is that switch
    beside_corner: float = 1e-5  # of the sizes, likewise clear of the error
    soon: float = 0.1  # of the duration: no one step moves a switch to the end from further away

    # The complementarity problem, by an interior-point method.
    interior_steps: int = 60  # several times what Mehrotra's method usually needs
    to_boundary: float = 0.995  # the usual share of the way
    dual_regularisation: float = 1e-11  # rows that say the same then share their multiplier equally
    tolerable_gap: float = 1e-5  # at the last step: still within `feasibility`

    # The flight.
    flight_tolerance: float = 1e-7  # of the states' sizes: a hundredth of `feasibility`
    finer_solves: int = 3  # with the step halved, each of which cuts the integrator's error 16-fold
    most_panels: int = 64  # in an interval; dynamics that need more are stiff

    # Stiff dynamics.
    sweeps: int = 6  # of Newton's method on a run of implicit steps, before it is split in two
    swept: float = 1e-7  # of the states: a correction this small leaves about its square
    layer_step: float = 0.4  # in time constants, the interval at each end: Simpson's rule then errs by 1e-4
    layer_growth: float = 0.7  # of its distance from the end, by which an interval may be longer than that
    thinnest: float = 1e-12  # of the duration: a shorter interval would be lost in the rounding of its times

    # Guesses.
    random_knots: int = 4  # between which a random control is linear: enough for a swerve and its return
    steering_steps: int = 4  # a guess need only reach the right side of things
    steering_effort: float = 1e-3  # the weight on changing the controls, which only keeps the step finite
    longest_steering: float = 2.0  # times the controls' sizes: from one bound to the other
    astray: float = 0.5  # of the miss: a step that ends further from its aim is taken under feedback
    near_enough: float = 0.1  # of the way still to go, which the solve itself will cover

    def uses(self, heuristic: Heuristic) -> bool:
        """Always. The benchmark replaces this method, to see when each is called on and to switch it off."""
        return True


SQP = SQPTuning()
