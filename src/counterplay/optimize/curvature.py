"""The convex part of the Lagrangian's Hessian, which makes the convex step nearly a Newton step."""

from typing import NamedTuple

import numpy as np

from counterplay.models.checks import Array
from counterplay.optimize.constraints import Curvature
from counterplay.optimize.transcription import Local, Multipliers, Transcription


class Hessian(NamedTuple):
    """In scaled units, as a sum of terms over (x, u, t, T) at points on the trajectory."""

    blocks: Array  # the convex part, as one block for each window
    terms: Array  # (B, n, n), whole
    change: Array  # (B, n, window): how each point moves
    windows: Array  # (B, window): the variables that move it

    def along(self, step: Array) -> float:
        """step·H step / 2 with the concave part too, less the small share of the slopes within intervals."""
        moves = self.change @ step[self.windows][:, :, None]
        return float(np.vdot(moves, self.terms @ moves)) / 2


def hessian(nlp: Transcription, local: Local, multipliers: Multipliers | None) -> Hessian:
    """The dynamics' share is the integral of the Hamiltonian's Hessian, taken at each interval's middle.

    That is much cheaper than differentiating the integrator twice, and as good for choosing a step.
    """
    mesh, samples, intervals = nlp.mesh, local.samples, nlp.nodes - 1
    if not (multipliers or nlp.running or nlp.final):
        flat = np.zeros((intervals, mesh.width, mesh.width))
        return Hessian(flat, flat, flat, mesh.windows)
    parts = _at_points(nlp, local, multipliers)
    chosen = np.concatenate([mesh.middles, *(part.samples for part in parts)])
    terms = np.zeros((len(chosen), len(nlp.scale) + 1, len(nlp.scale) + 1))
    _integrate(nlp, local, multipliers, terms[:intervals])
    if parts:
        terms[intervals:, :-1, :-1] = np.concatenate([part.hessian for part in parts])
    scale = np.append(nlp.scale, nlp.scale[-1])
    terms *= scale[:, None] * (scale / nlp.cost_scale)

    curved, interval = np.flatnonzero(abs(terms).max(axis=(0, 1)) > 1e-12), mesh.interval[chosen]
    terms = terms[:, curved[:, None], curved]
    change = np.zeros((len(chosen), len(scale), mesh.width))
    change[:, :-1], change[:, -1, -1] = samples.sensitivity[chosen], 1
    unit = nlp.window_scale[interval, None] / scale[curved, None]
    change = change[:, curved] * unit
    values, vectors = np.linalg.eigh(terms)
    root = (vectors * np.sqrt(np.maximum(values, 0))[:, None]).transpose(0, 2, 1)
    factor = root @ change
    blocks = factor.transpose(0, 2, 1) @ factor
    # Without the slope across each interval, a control that alternated from node to node would be free.
    factor = root[:intervals] @ (mesh.slope[curved] * unit[:intervals])
    blocks[:intervals] += factor.transpose(0, 2, 1) @ factor / 12
    np.add.at(blocks, interval[intervals:], blocks[intervals:].copy())
    return Hessian(blocks[:intervals], terms, change, mesh.windows[interval])


def _integrate(nlp: Transcription, local: Local, multipliers: Multipliers | None, terms: Array) -> None:
    """Fill in each interval's term. The duration multiplies the Hamiltonian, which gives the cross terms."""
    points, duration, intervals = local.samples.point[nlp.mesh.middles], local.variables[-1], nlp.nodes - 1
    weighted = [(nlp.running, np.ones((intervals, 1)))] if nlp.running else []
    if multipliers:
        later = multipliers.costate  # at each interval's end
        earlier = (later[:, None] @ local.samples.defect_jacobian[:, :, : nlp.mesh.states])[:, 0]
        weighted.append((nlp.dynamics.rate, (earlier + later) / 2))
    for formula, weights in weighted:
        terms[:, :-1, :-1] += formula.hessian(points, weights * (duration / intervals), nlp.scale)
        if multipliers and nlp.variable_scale[-1]:
            terms[:, -1, :-1] += (weights[:, None] @ formula.jacobian(points, nlp.scale)[1])[:, 0] / intervals
    terms[:, :-1, -1] = terms[:, -1, :-1]


def _at_points(nlp: Transcription, local: Local, multipliers: Multipliers | None) -> list[Curvature]:
    parts: list[Curvature | None] = []
    if nlp.final:
        last = np.array([nlp.nodes - 1])
        parts.append(
            Curvature(last, nlp.final.hessian(local.samples.point[last], np.ones((1, 1)), nlp.scale))
        )
    for constraint, own in zip(nlp.constraints, multipliers.rows if multipliers else ()):
        if own.any():
            parts.append(constraint.curvature(nlp.mesh, local.samples, own, nlp.scale))
    found = [part for part in parts if part]
    # Terms at the end are added up first, as one's convexity may make up for another's concavity.
    ends = [part for part in found if part.samples.tolist() == [nlp.nodes - 1]]
    if len(ends) > 1:
        others = [part for part in found if part.samples.tolist() != [nlp.nodes - 1]]
        return [*others, Curvature(ends[0].samples, np.sum([part.hessian for part in ends], axis=0))]
    return found
