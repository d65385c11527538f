"""The numbers that steer the iteration of linear-quadratic games."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FeedbackTuning:
    """A round's *error* is the largest predicted decrease in a player's cost, as a share of its effort."""

    # When the rounds end. They are stuck while the error does not halve.
    settled: float = 1e-9  # the controls then err by its square root
    crawling: float = 1e-7  # an error that will do after one stuck round; it also allows for rounding
    nearly_settled: float = 1e-4  # one that will do after `patience`, as where a cost has corners
    patience: int = 4  # stuck rounds
    near_patience: int = 12  # stuck rounds, after which the next method takes over
    far_patience: int = 30  # the same for the convex approximation far from an answer, where there is none
    within_reach: float = 1e-2  # an error from which Newton's method can be expected to converge
    idle: float = 1e-4  # the least share of its cost that a player's effort is taken to be
    runaway: float = 1e12  # times the states' sizes: the motion has diverged
    restarts: int = 3  # from a plan that a player would rather have
    same_motion: float = 1e-2  # a restart that ends this near, in the states' sizes, has led back

    # The length of a step.
    halvings: int = 12  # a step that must be shorter still has stalled
    remainder: float = 0.7  # of its predicted decrease: the most by which the approximation may flatter it
    regrowth: float = 1.5  # of the longest step in a round, after it was halved for undoing the last
    dampings: tuple[float, ...] = (0.0, 3.0, 30.0, 1e3)  # tried in turn where even a convex game escapes
    exact_dampings: tuple[float, ...] = (0.0, 0.3, 1.0, 3.0)  # likewise, on the way down from a saddle
    most_damped: int = 6  # rounds running; a game that still escapes has no exact gains near this motion
    least_curvature: float = 1e-4  # in a player's own controls, of its most: less gives a runaway gain

    # The constraints. A weight is in efforts, for a breach of the constraint's whole scale.
    weight: float = 100.0  # over the whole duration. It gives time constants that the first nodes resolve
    final_weight: float = 10.0  # likewise
    updates: int = 6  # of the multipliers
    between_updates: float = 1e-2  # the error that will do before each
    before_holding: float = 1e-3  # and after the last
    balanced: float = 0.15  # of its worst breach, one that will do: the gains would hardly change for less
    least_breach: float = 0.01  # of its scale: the least that the worst is taken to be
    slow_balance: float = 0.7  # an update that leaves more of a breach makes its weight `heavier`
    heavier: float = 4.0  # which at most halves its time constant

    # Newton's method with the gains held, which is dense in all the players' controls at all nodes.
    held_inputs: int = 600  # beyond this it takes fewer nodes, down to the first `nodes`
    held_shares: tuple[float, ...] = (1.0, 0.5, 0.25, 0.125)  # of the gains, in turn while they are exploited
    astray: float = 0.2  # of a cost: a greater change shows that the gains are exploited
    held_passes: int = 4  # each about the last one's flight, with the gains of saturated controls removed
    held_steps: int = 20  # of the joint step in a pass; it crawls only if bounds keep cutting into the gains
    held_rounds: int = 12  # of best responses, from a motion that is near the answer

    # The Riccati equations.
    stable: float = 1.0  # the ratio of successive stages' differences: half a step over a time constant
    most_bent: float = 0.2  # of a value, its stages' third difference, as a far longer step may look stable
    slope_share: float = 1e-2  # of what its slope does over a typical move: the least size of a value
    unseen: float = 1e-5  # a difference between stages under this share of the value is not instability
    shortest_step: float = 1e-7  # of an interval: a value that needs shorter steps is escaping to infinity
    most_steps: int = 2500  # and so is one that needs more
    most_compiled_states: int = 40  # beyond this, NumPy's products are as quick as plain loops in C
    implicit_iterations: int = 5  # of Newton's method in a stiff step, which leaves out the players' coupling
    implicit_difference: float = 0.02  # of a value, between such a step and its halves; it errs by the square

    # Flights under a law, and the test.
    flight_tolerance: float = 1e-5  # of the states' sizes: a corner at each bound makes less very dear
    judged_tolerance: float = 1e-6  # where constraints judge it: a tenth of what they may be missed by
    test_inputs: int = 120  # controls times nodes, as each rollout flies all the others' policies too
    most_traced_gains: int = 600  # controls times states: NumPy is as quick on more, with nothing to compile
    kept_entries: int = 2_000_000  # of a law's samples: 16 MB

    # The nodes.
    nodes: int = 61  # at first; the flight takes a single step from each to the next
    line_error: float = 2e-4  # that is aimed for in the controls and gains, between the nodes
    line_error_allowed: float = 3e-4  # somewhat more, as new nodes seldom hit the aim
    before_refining: float = 1e-5  # the error that will do until the nodes are chosen
    refinements: int = 3  # each moves the nodes to where the last one's errors were
    most_nodes: int = 400  # a gain that jumps, as at a bound, would take any number
    most_entries: float = 2e5  # in the players' values at all the nodes, to bound a large game's time


FEEDBACK = FeedbackTuning()
