"""Sequential convex programming: the one loop that solves every player's problem."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from counterplay.models.checks import Array
from counterplay.models.model import saturate
from counterplay.optimize.convex import Step, convex_step
from counterplay.optimize.transcription import Local, Multipliers, Transcription, worst_of
import os

E = lambda k, d: float(os.environ.get(k, d))
DEBUG = E("DEBUG", 0)
Exit = Literal["converged", "infeasible", "iteration_limit", "numerical_error"]

# All in scaled units, where the cost, the variables and the constraints are of size one.
_FIRST_PROXIMAL, _LEAST_PROXIMAL, _MOST_PROXIMAL = E("P0", 0.1), E("PMIN", 1e-5), 1e7
_FIRST_PENALTY, _MOST_PENALTY = E("PEN", 30), 3e3
_VIRTUAL_RATIO = E(
    "VR", 10
)  # virtual controls cost this many times what slack does, so a best effort can be flown
_STATIONARY = E("TOL", 1e-6)  # a predicted decrease this small ends the solve
_STUCK = E("STUCK", 1e-4)  # and so does one that is this share of a violation that will not go away
_MET = 2e-7  # a violation, or a sum of defects, this small is none
_MEMORY = int(E("MEM", 4))  # a step need only improve on the worst of this many iterates


@dataclass
class Descent:
    """A solve in progress. `run` may be called again after the transcription has been refined."""

    nlp: Transcription
    local: Local
    accuracy: float  # asked of the integration
    solves: int = 0
    tube: float = E("TUBE", 0.3)
    stiffness: float = 1.0
    proximal: float = _FIRST_PROXIMAL
    penalty: float = _FIRST_PENALTY
    virtual_ratio: float = _VIRTUAL_RATIO
    multipliers: Multipliers | None = None

    def run(self, iterations: int) -> Exit:
        nlp, recent, virtual, adapted = self.nlp, [self.local], False, False
        for iteration in range(1, iterations + 1):
            local, used = self.local, self.stiffness
            blocks = nlp.curvature(local, self.multipliers) * self.stiffness
            step = convex_step(
                nlp, local, blocks, self.proximal, self.penalty, self.penalty * self.virtual_ratio, virtual
            )
            if step is None:
                self.solves += 1
                if DEBUG:
                    print("  qp failed")
                self.proximal, self.multipliers = max(10 * self.proximal, _FIRST_PROXIMAL), None
                if self.proximal > _MOST_PROXIMAL:
                    return "numerical_error"
                continue
            self.solves, virtual = self.solves + step.solves, step.virtual
            multipliers, pull = nlp.multipliers(local, step.costate, step.multipliers)
            left = worst_of(step.rows, local.rows.group, len(pull))
            merit = _Merit(
                np.minimum(
                    E("WD", 1.5) * abs(step.costate).max(axis=0) + E("WF", 1e-2),
                    self.penalty * self.virtual_ratio,
                ),
                np.where(
                    left > _MET, self.penalty, np.minimum(E("WG", 1.5) * pull + E("WF", 1e-2), self.penalty)
                ),
            )
            modelled = local.cost + local.gradient @ step.change + step.bend + merit.of(step.defect, left)
            predicted = merit(local) - modelled
            if E("BB", 1) and step.bend > 0:
                honest = nlp.true(step.change) / step.bend * self.stiffness
                self.stiffness = (
                    float(np.clip(honest, E("BBMIN", 0.02), 1))
                    if iteration >= E("BBIT", 4)
                    and max(local.violation.sum() * 0, abs(local.defect).sum()) < E("BBD", 0.1)
                    else 1.0
                )
            share, trial = self._search(step, merit, max(map(merit, recent)), predicted)
            if trial is not None:
                self.local, self.multipliers, recent = trial, multipliers, [*recent, trial][-_MEMORY:]
            ratio = (merit(local) - merit(self.local)) / max(predicted, 1e-300)
            if share == 1 and abs(trial.defect).sum() < self.tube:
                ratio = max(ratio, self._agreement(step, merit, local, trial))
            if DEBUG:
                print(
                    f"{iteration:3d} T={self.local.variables[-1]:.5f} cost={self.local.cost * nlp.cost_scale:.6f} viol={self.local.violation.sum():.1e} def={abs(self.local.defect).sum():.1e} pred={predicted:.1e} ratio={ratio:.2g} st={used:.2f} share={share} prox={self.proximal:.1e} pen={self.penalty} step={abs(step.change).max():.1e} virt={int(virtual)} sol={step.solves} sub={nlp.mesh.substeps} lam={abs(step.costate).max():.1e}"
                )

            # A heavy proximal term makes any predicted decrease small, so discount for it.
            force = 1 + self.penalty * (left.sum() > _MET)
            progress = predicted * max(1.0, self.proximal / (_FIRST_PROXIMAL * force))
            violation, defects = self.local.violation.sum(), abs(self.local.defect).sum()
            stuck = merit.of(step.defect, left)
            size = self._cost_size()
            settled = progress < _STATIONARY * size + _STUCK * stuck
            if (not adapted and progress < 1e3 * _STATIONARY * size + _STUCK * stuck) or iteration % 10 == 0:
                adapted = adapted or iteration % 10 > 0
                if renewed := nlp.adapt(self.local, self.accuracy + 0.01 * left.sum()):
                    self.local, recent = renewed, [renewed]
                    self._forget_rows()
                    continue
            if settled:
                if max(violation, defects) < _MET:
                    return "converged"
                if virtual and self.virtual_ratio < 1e3 * _VIRTUAL_RATIO:
                    self.virtual_ratio *= 10
                elif virtual or left.sum() > _MET / 2:
                    if self.penalty >= _MOST_PENALTY:
                        return "infeasible"
                    self._raise_penalty()
            if share < 1 and used < 0.5:
                self.stiffness = 1.0
            elif share < 1:
                self.proximal *= E("UP", 4) if trial is not None else 10
                self.proximal = max(self.proximal, E("PF", 0.01))
            elif ratio > E("GOOD", 0.5):
                self.proximal = max(self.proximal * E("DOWN", 0.2), _LEAST_PROXIMAL)
            elif ratio < E("BAD", 0.1) and not settled:
                self.proximal *= E("UP2", 2)
            if self.proximal > _MOST_PROXIMAL:
                return "numerical_error"
        return "iteration_limit"

    def resume(self) -> bool:
        """Evaluate the current variables again, on a refined transcription."""
        local = self.nlp.evaluate(self.local.variables)
        if local is not None:
            self.local = local
            self._forget_rows()
        return local is not None

    def _search(
        self, step: Step, merit: "_Merit", bar: float, predicted: float
    ) -> tuple[float, Local | None]:
        """Take as much of the step as lowers the merit function enough."""
        nlp = self.nlp
        for share in (1.0, 0.4, 0.1):
            variables = self.local.variables + share * step.change * nlp.variable_scale
            variables = np.minimum(np.maximum(variables, nlp.variable_low), nlp.variable_high)
            if nlp.problem.control_norm is not None:
                controls = nlp.mesh.split(variables)[1]
                controls[:] = saturate(controls, -np.inf, np.inf, nlp.problem.control_norm)
            trial = nlp.evaluate(variables)
            if trial is not None and merit(trial) <= bar - 0.02 * share * predicted + 1e-9 * self.penalty:
                return share, trial
            if (
                trial is not None
                and share == 1
                and abs(trial.defect).sum() < self.tube
                and self._agreement(step, merit, self.local, trial) > E("AG", 0.1)
            ):
                self.tube *= E("SHR", 0.9)
                return share, trial
        return 0.0, None

    def _agreement(self, step, merit, local, trial):
        def lagrangian(at):
            return at.cost + (step.costate * at.defect).sum() + at.violation @ merit.group_weight

        left = worst_of(step.rows, local.rows.group, len(local.violation))
        predicted = lagrangian(local) - (
            local.cost + local.gradient @ step.change + step.bend + left @ merit.group_weight
        )
        return (
            (lagrangian(local) - lagrangian(trial)) / predicted if predicted > 0 and not step.virtual else 0.0
        )

    def _cost_size(self) -> float:
        """The scale can overstate a cost whose optimum is near zero; judge progress against the cost itself."""
        return min(1.0, max(abs(self.local.cost), 1e-4))

    def _raise_penalty(self) -> None:
        factor = 100.0
        self.penalty *= factor
        if self.multipliers:
            costate, rows = self.multipliers
            self.multipliers = Multipliers(factor * costate, [factor * own for own in rows])
        self.proximal *= factor

    def _forget_rows(self) -> None:
        """Drop the multipliers of rows that a new mesh has renumbered."""
        if self.multipliers:
            rows = zip(self.multipliers.rows, self.local.parts)
            kept = [own if len(own) == len(part.value) else 0 * part.value for own, part in rows]
            self.multipliers = self.multipliers._replace(rows=kept)


@dataclass(frozen=True)
class _Merit:
    """The cost plus an exact L1 penalty, whose weights are just above the step's multipliers."""

    defect_weight: Array  # of each state
    group_weight: Array

    def __call__(self, local: Local) -> float:
        return local.cost + self.of(local.defect, local.violation)

    def of(self, defect: Array, violation: Array) -> float:
        return float(abs(defect).sum(axis=0) @ self.defect_weight + violation @ self.group_weight)
