"""Sequential quadratic programming on the movers' joint optimality conditions.

Each step solves a linearised game, as in Zhu and Borrelli, "A Sequential Quadratic Programming Approach to
the Solution of Open-Loop Generalized Nash Equilibria". A shared constraint has one multiplier, so the answer
is a variational equilibrium. With one mover this is ordinary SQP with an exact penalty.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from counterplay.core.arrays import Array
from counterplay.ocp.shooting.expansion import Expansion
from counterplay.ocp.shooting.programme import Programme
from counterplay.ocp.shooting.proposals import Proposal, Proposer, StepUnits
from counterplay.ocp.shooting.tracking import TrackedStep
from counterplay.ocp.shooting.tuning import SQP

NewtonStop = Literal["converged", "infeasible", "iteration_limit", "enough"]


class NewtonResult(NamedTuple):
    expansion: Expansion  # at the last inputs
    cost_scales: Array  # (N,)
    stop: NewtonStop
    steps: int


def cost_sizes(costs: Array, scales: Array) -> Array:
    """What a gain is a share of. The cap keeps a large constant in a cost from hiding a gain."""
    return np.minimum(np.maximum(abs(costs), SQP.least_cost * scales), scales)


@np.errstate(all="ignore")
def newton(
    programme: Programme,
    inputs: Array,
    *,
    iterations: int,
    warm: bool = False,
    enough: Callable[[Expansion, float], bool] | None = None,
) -> NewtonResult | None:
    """Step until no mover gains by it and the constraints are met, or until a point is good `enough`.

    `enough` is also told the last step's predicted decrease. `warm` inputs are near the answer.
    Returns None if the first inputs leave a function's domain.
    """
    here = Expansion(programme, programme.limited(inputs))
    if not here.finite:
        return None
    if enough and enough(here, np.inf):
        return NewtonResult(here, here.cost_scales(), "enough", 0)
    iteration = _NewtonState(here, warm and SQP.uses("warm_start"))
    stop: NewtonStop | None = None
    steps = 0
    while stop is None:
        steps += 1
        stop = iteration.step()
        if stop is None and enough and enough(iteration.here, iteration.decrease):
            stop = "enough"
        if stop is None and steps >= iterations:
            stop = "iteration_limit"
    return NewtonResult(iteration.here, iteration.units.costs, stop, steps)


class _NewtonState:
    """All that changes during a solve."""

    def __init__(self, here: Expansion, warm: bool) -> None:
        programme = here.programme
        self.here = here
        self.units = StepUnits.of(here)
        self.decrease = np.inf  # predicted for the last step, if it was taken whole
        self._optimality = SQP.rough if programme.rough else programme.optimality
        self._feasibility = SQP.rough if programme.rough else SQP.feasibility / SQP.margin
        self._patience = SQP.rough_patience if programme.rough else SQP.patience
        self._proximal = SQP.warm_proximal if warm else SQP.first_proximal
        self._penalty = SQP.warm_penalty if warm else 0.0
        self._multipliers = np.zeros((here.groups, len(programme.times)))
        self._tracking = False
        self._error = np.inf  # the most that a mover expected of the last step, over its cost's size
        self._errors: list[float] = []
        self._violations = [self._worst(here)]

    def step(self) -> NewtonStop | None:
        here = self.here
        proposer = Proposer(here, self.units, self._multipliers)
        sizes = cost_sizes(here.costs, self.units.costs)
        proposal = self._penalised(proposer, sizes.max())
        if proposal is None:
            self._proximal = max(SQP.proximal_leap * self._proximal, SQP.first_proximal)
            return "iteration_limit" if self._proximal > SQP.most_proximal else None
        last_error = self._error
        self._error = (proposal.gains / sizes).max()
        if not here.extent and proposal.change.any() and SQP.uses("leaving_rest"):
            self._error = np.inf  # where nothing moves yet, no step can be called small
        alone = len(sizes) == 1  # else the last step is taken, as small gains need not mean small errors
        negligible = self._optimality * SQP.quick_optimality
        free = not (proposal.multipliers.any() or here.programme.rough)
        if alone and free and self._error < negligible and SQP.uses("extra_step"):
            negligible *= SQP.quick_optimality**2  # without constraints, one more step is cheap
        if alone and self._error < negligible and self._violations[-1] < self._feasibility:
            return "converged"

        self.here, share = self._searched(proposal, sizes.max())
        growth = self.here.extent / self.units.extent
        if growth and not 1 / SQP.resize < growth < SQP.resize and SQP.uses("rescaling"):
            self.units = StepUnits.of(self.here)
            self._error = np.inf
        # Where the way is concave, a short step says nothing of how far there is to go.
        concave = here.programme.rough and proposer.concave and not proposal.multipliers.any()
        concave = concave and SQP.uses("concavity")
        self.decrease = proposal.gains.sum() if share == 1 and not concave else np.inf
        self._multipliers = proposal.multipliers
        self._violations.append(self._worst(self.here))
        slow = (share < 1 or self._error > last_error / SQP.quick) and not concave
        if self._error < self._optimality * (1 if slow else SQP.quick_optimality) and self._restored():
            return "converged"

        dithering = last_error / 2 < self._error < SQP.dithering * self._optimality
        if share == 1 and not (dithering and SQP.uses("dither_damping")):
            self._proximal = max(self._proximal / SQP.proximal_fall, SQP.least_proximal)
        else:
            least = SQP.warm_proximal if share > SQP.shares[-1] else SQP.first_proximal
            self._proximal = max(self._proximal * (SQP.proximal_rise if share else SQP.proximal_leap), least)
        return self._failure()

    def _penalised(self, proposer: Proposer, size: float) -> Proposal | None:
        """The step with a penalty weight that is just high enough to lessen the violations.

        A higher one would justify any step, however wild, where the linearised constraints nearly conflict.
        """
        units = self.units
        if self._multipliers.any():
            self._penalty = 2 * (self._multipliers.sum(axis=1) * units.groups).max() / units.cost
        self._penalty = min(max(self._penalty, SQP.least_penalty * size / units.cost), SQP.most_penalty)
        violation = (self.here.violation / units.groups).sum()
        tolerated = violation - (self.here.breach / units.groups).sum()
        wanted = max(SQP.enough_restored * violation, tolerated + self._feasibility)
        proposal = proposer.step(self._proximal, self._penalty)
        cap = SQP.penalty_cap * max(abs(self.here.costs).max(), SQP.cheap * units.cost)
        for _ in range(SQP.penalty_rises):
            if not proposal or (proposal.violation / units.groups).sum() <= wanted:
                break
            if not SQP.uses("penalty_rises"):
                break
            penalty = min(SQP.penalty_factor * self._penalty, SQP.most_penalty)
            heavier = proposer.step(self._proximal, penalty) if penalty > self._penalty else None
            if heavier is None:
                break
            if self.here.programme.rough and heavier.decrease.max() > cap and SQP.uses("penalty_cap"):
                break
            self._penalty = penalty
            proposal = heavier
        return proposal

    def _searched(self, proposal: Proposal, size: float) -> tuple[Expansion, float]:
        """The expansion after as much of the step as goes nearly as well as predicted, and that share.

        Once a whole step has failed open loop, steps are taken under a regulator.
        """
        here = self.here
        acceptable = _acceptance(here, proposal, self.units, size, self._optimality / SQP.margin)
        if not self._tracking:
            trial = Expansion(here.programme, _moved(here, proposal.change))
            if acceptable(trial, 1.0):
                return trial, 1.0
            self._tracking = not here.programme.is_linear and SQP.uses("tracking")
        tracker = TrackedStep(here.rollout, proposal.change) if self._tracking else None
        for share in SQP.shares if tracker else SQP.shares[1:]:
            inputs = tracker.inputs(share) if tracker else _moved(here, share * proposal.change)
            trial = Expansion(here.programme, inputs)
            if acceptable(trial, share):
                return trial, share
        return here, 0.0

    def _restored(self) -> bool:
        """Remove a small violation by the least steps that do so. Say whether none is left.

        Along a constraint that is active for a while, each ordinary step makes a new bulge between samples.
        """
        self.units = StepUnits.of(self.here)
        here = self.here
        for _ in range(SQP.restorations):
            small = 1 <= self._worst(here) / self._feasibility < SQP.restorable
            if not (small and SQP.uses("restoration")):
                break
            proposer = Proposer(here, self.units, self._multipliers)
            proposal = proposer.step(
                max(self._proximal, SQP.first_proximal), SQP.most_penalty, restoring=True
            )
            trial = proposal and Expansion(here.programme, _moved(here, proposal.change))
            if not (trial and trial.finite):
                return False
            here = trial
        if self._worst(here) >= self._feasibility:
            return False
        self.here = here
        return True

    def _failure(self) -> NewtonStop | None:
        programme = self.here.programme
        recent = self._violations[-self._patience - 1 :]
        clear = SQP.clear_violation * SQP.feasibility + 10 * self._feasibility
        if len(recent) > self._patience and min(recent) > max(clear, SQP.hardly * recent[0]):
            return "infeasible"
        self._errors.append(self._error)
        if not programme.separate and len(self._errors) > SQP.joint_patience:
            # With no merit function to fall, only a shrinking step shows progress.
            earlier = min(self._errors[: -SQP.joint_patience])
            if min(self._errors[-SQP.joint_patience :]) > earlier / 2 and SQP.uses("joint_patience"):
                return "iteration_limit"
        if self._proximal > SQP.most_proximal:
            return "infeasible" if recent[-1] > clear else "iteration_limit"
        ran_away = abs(self.here.inputs / programme.input_sizes).max() > SQP.runaway
        return "iteration_limit" if ran_away else None

    def _worst(self, here: Expansion) -> float:
        return float((here.breach / self.units.groups).max(initial=0))


def _moved(here: Expansion, change: Array) -> Array:
    return here.programme.limited(here.inputs + change)


def _acceptance(
    here: Expansion, proposal: Proposal, units: StepUnits, size: float, noise: float
) -> Callable[[Expansion, float], bool]:
    """The test of the point that a share of the step has led to.

    A game has no merit function. This one adds up what each mover's own part of the step does to its cost,
    which is the potential where there is one, and an exact penalty. Where the movers' aims conflict a Newton
    step may raise it, so a step is judged by how far it falls short of its prediction.
    """
    least = SQP.least_merit_weight * size / units.groups
    weights = np.clip(SQP.merit_margin * proposal.multipliers.sum(axis=1), least, proposal.penalties)
    restored = weights @ (here.violation - proposal.violation)
    rounding = noise * size + SQP.cancellation * abs(here.costs).sum()

    def acceptable(trial: Expansion, share: float) -> bool:
        actual = (trial.costs - here.costs).sum() + weights @ (trial.violation - here.violation)
        if not here.programme.separate:
            by_others = (here.gradients + trial.gradients).sum(axis=0) - here.gradient - trial.gradient
            actual -= by_others @ (trial.inputs - here.inputs) / 2
        predicted = share * (proposal.slope - restored) + share**2 * proposal.curvature
        return bool(actual - predicted <= SQP.acceptance * abs(predicted) + rounding) and trial.finite

    return acceptable
