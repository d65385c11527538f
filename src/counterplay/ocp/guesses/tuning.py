"""The numbers that shape the guesses, and decide how many are tried."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class GuessTuning:
    """Distances are shares of the states' sizes. Problems that are named are in benchmarks/control.py."""

    # Plain guesses.
    lines: int = 5  # of different durations; an odd number has one in the middle of the range
    duration_span: float = 1e4  # the longest of those over the shortest, as a range often begins at zero
    brief: float = (
        0.1  # in the user's unit: they begin no later for a distant limit, which may stand for none
    )
    longer: float = 30.0  # the ratio between further lines, on to that limit; a few steps cross half of it
    lopsided: float = 5.0  # a range about zero whose middle is so many times its near end has a loose far end
    lean: float = 0.02  # off a plane of symmetry, in which no slope leads round an obstacle or into a turn
    parallel: float = 1e-6  # slopes that differ in direction by less are one, but for finite differences
    root_iterations: int = 20  # towards the state that meets `finish`, and halvings of each step
    off_crest: float = 0.1  # how far that search first moves, where `finish` has no slope
    damping: float = 1e-6  # of a least-squares fit, so that a control of no effect stays unused
    rollout_substeps: int = 4  # in each interval; a guess need not be accurate
    rollouts: int = 6  # under random controls, when the lines have failed
    random_knots: int = 4  # of such a control: with more, its effects would cancel
    start_decades: float = 2.0  # by which a rollout may stretch a parameter's or free start's likely range
    far: float = 40.0  # times a control's size: more than any bound from which that size was taken
    magnitudes: tuple[float, ...] = (1e2, 1e5, 1e8)  # of that range, after a failure: a thrust in newtons
    batch: int = 12  # random rollouts; if all leave the model's domain, no more are tried
    stretches: tuple[float, ...] = (1.15, 0.9, 1.5)  # of a plan's duration; most of a wide range is useless
    turns: tuple[float, ...] = (2 * math.pi, 360.0)  # an angle's period (zermelo, on 30 nodes)

    # Guesses that pass on the other side of something.
    sideways: float = 0.15  # of a path's length: enough to pass a body, and still near its controls
    inactive: float = 1e-2  # a constraint with more room than this share of its size holds nobody back
    far_side: tuple[float, float, int] = (1e-3, 3.0, 80)  # sought from here to there, in steps of a tenth
    wide_berth: float = 1.2  # times the least bend that clears a wall, as the nodes cut its corner
    # Of each interval, so that a plan that is led round a thin wall cannot leap it between two samples.
    close_samples: tuple[float, ...] = (0.125, 0.25, 0.375, 0.625, 0.75, 0.875)
    detours: int = 4  # one after another, each round one more obstacle

    # Rollouts that home on a goal.
    homing_steps: int = 12  # enough to turn round, and cheap enough for dozens of durations at once
    swerve_steps: int = 4  # of those, a swerve holds one control at its limit
    durations: int = 24  # spread evenly, and again in even ratios, as the feasible ones may be a narrow band
    shortest_homing: float = 1e-3  # of the longest; any shorter would thin out the even ratios
    minima: int = 3  # of the miss, that are solved from: the direct pass, and turning round either way
    swerves: int = 2  # solved from for each of those, as the best swerve often has a mirror image
    miss_digits: int = 3  # misses that agree so far are a tie, which goes to the earlier one
    passing: float = 0.5  # a minimum of the miss is a pass if the rollout closes this share of the way
    much_quicker: tuple[float, float] = (0.1, 0.8)  # of a plan's duration, where a quicker way is sought
    near_miss: float = 0.1  # a rollout that is simply too slow for 0.8 of the least time misses by more

    # From one guess after another.
    alike: float = 0.02  # a cost that is reached twice so nearly, without converging, lies on a corner

    # The search for a better optimum.
    roughly: float = 1e-3  # the infeasibility at which a first look ends, and the least gain that counts
    rough_gain: float = 1e-4  # a step that gains less ends it, well within that least gain
    saddle_move: float = 0.3  # along negative curvature: far enough that the steps do not lead back
    saddles: int = 4  # one after another; a plan that is still on one is only feasible
    steps_each: int = 80  # from a start; one that needs more seldom wins
    steps: int = 100  # from all the starts, or as many as the first optimum took if that is more
    returns: int = 2  # to a known optimum, after which no other is expected
    most_starts: int = 24  # for guesses that use no steps, as they lie outside a function's domain
    same_basin: float = 0.1  # a solve that comes this near a known optimum is bound for it
    far_from_feasible: float = 0.02  # a start that comes to rest with this infeasibility is given up
    promising: float = 0.05  # an infeasibility under which a cheaper solve that has not converged goes on
    blown_up: float = 300.0  # an infeasibility from which no solve comes back in so few steps


GUESSES = GuessTuning()
