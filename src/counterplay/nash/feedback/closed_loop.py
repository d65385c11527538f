"""A game under a feedback law, as a programme whose inputs are added to the law's controls.

For n states and m controls in all. A point is (x, v, t), where v is added to some of the controls.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache, partial

import numpy as np

from counterplay.autodiff.formula import Formula
from counterplay.autodiff.kernel import Inner, TracedKernel
from counterplay.autodiff.lanes import scanned
from counterplay.core.arrays import Array
from counterplay.nash.feedback.penalty import is_constrained
from counterplay.nash.feedback.policy import AffineLaw
from counterplay.nash.feedback.tuning import FEEDBACK
from counterplay.numerics.interpolation import interpolate
from counterplay.numerics.runge_kutta import runge_kutta
from counterplay.ocp.constraints.path import PathLimits
from counterplay.ocp.shooting.programme import Flow, Limit, Mover, Programme, Term, TracedStep, width
from counterplay.ocp.shooting.stiff import StiffFlow

_INSTANTS = (0.0, 0.5, 1.0)  # of a Runge-Kutta step


class Steering:
    """All the controls at a point: the law's, with v added to its `own`, and then held within bounds."""

    def __init__(self, law: AffineLaw, own: slice = slice(0, 0)) -> None:
        self.law = law
        self.own = own
        self.states = law.state.shape[1]
        self._kept: dict[bytes, Array] = {}  # a solve asks at the same times in each of its steps

    @cached_property
    def extremes(self) -> tuple[Array, Array]:
        """The largest size of each control, and of each gain."""
        return abs(self.law.control).max(axis=0), abs(self.law.gain).max(axis=0)

    def affine(self, time: Array) -> Array:
        """The gain and then the control at x = 0, with shape (B, m, n + 1)."""
        key = time.tobytes()
        if key not in self._kept:
            _make_room(self._kept)
            law = self.law
            gain = interpolate(time, law.time, law.gain)
            offset = interpolate(time, law.time, law.control)[:, :, None] + gain @ law.track(time)[:, :, None]
            self._kept[key] = np.concatenate([gain, offset], axis=2)
        return self._kept[key]

    def whole(self, z: Array) -> tuple[Array, Array]:
        """The points (x, u, t), and a mask (B, m) of the controls that are not saturated."""
        x = z[:, : self.states]
        affine = self.affine(z[:, -1])
        wanted = affine[:, :, -1] - (affine[:, :, :-1] @ x[:, :, None])[:, :, 0]
        wanted[:, self.own] += z[:, self.states : -1]
        control = np.minimum(np.maximum(wanted, self.law.lower), self.law.upper)
        return np.hstack([x, control, z[:, -1:]]), control == wanted


class UnderLaw(Formula):
    """A formula of some `columns` of (x, u, t), as one of (x, v, t). Slopes over t leave out the law's."""

    def __init__(self, formula: Formula, columns: Array, steering: Steering) -> None:
        vars(self).update(vars(formula))
        self._formula = formula
        self._steering = steering
        self._size = steering.states + len(steering.law.lower) + 1
        self._columns = columns if len(columns) < self._size else slice(None)
        self._delay = 0.0

    def later(self, elapsed: float) -> "UnderLaw":
        shifted = UnderLaw(self._formula, np.arange(self._size)[self._columns], self._steering)
        shifted._delay = self._delay + elapsed
        return shifted

    def value(self, z: Array) -> Array:
        return self._formula.value(self._arguments(z)[0])

    def inner_values(self, kind: Inner, z: Array) -> Array:
        return self._formula.inner_values(kind, self._arguments(z)[0])

    def jacobian(self, z: Array, scale: Array) -> tuple[Array, Array]:
        arguments, free = self._arguments(z)
        value, slope = self._formula.jacobian(arguments, self._scale(scale))
        return value, self._chained(slope, arguments[:, -1], free)

    def hessian(self, z: Array, weights: Array, scale: Array) -> Array:
        if self.linear:
            return np.zeros((*z.shape, z.shape[1]))
        arguments, free = self._arguments(z)
        hessian = self._formula.hessian(arguments, weights, self._scale(scale))
        return self._chained(self._chained(hessian, arguments[:, -1], free).mT, arguments[:, -1], free)

    @cached_property
    def linear(self) -> bool:
        """Whether the formula itself is known to be."""
        return self._formula.is_polynomial(1)

    def _arguments(self, z: Array) -> tuple[Array, Array]:
        if self._delay:
            z = np.column_stack([z[:, :-1], z[:, -1] + self._delay])
        points, free = self._steering.whole(z)
        return points[:, self._columns], free

    def _scale(self, scale: Array) -> Array:
        """The others' controls are as large as they are, or as a typical change in the state makes them."""
        states = self._steering.states
        largest, gain = self._steering.extremes
        controls = largest + gain @ scale[:states]
        controls[self._steering.own] = scale[states:-1]
        whole = np.concatenate([scale[:states], np.where(controls > 0, controls, 1.0), scale[-1:]])
        return whole[self._columns]

    def _chained(self, slope: Array, time: Array, free: Array) -> Array:
        """From slopes (B, r, ·) over the formula's own arguments to those over (x, v, t)."""
        steering = self._steering
        if slope.shape[2] < self._size:
            whole = np.zeros((*slope.shape[:2], self._size))
            whole[:, :, self._columns] = slope
            slope = whole
        over_controls = slope[:, :, steering.states : -1]
        reaction = (over_controls * free[:, None]) @ steering.affine(time)[:, :, :-1]
        parts = [
            slope[:, :, : steering.states] - reaction,
            over_controls[:, :, steering.own],
            slope[:, :, -1:],
        ]
        return np.concatenate(parts, axis=2)


class FeedbackFlow:
    """A `Flow` by Runge-Kutta steps, at each stage of which the law is evaluated."""

    def __init__(self, dynamics: Formula, steering: Steering) -> None:
        law = steering.law
        self.rate = UnderLaw(dynamics, np.arange(steering.states + len(law.lower) + 1), steering)
        self._dynamics = dynamics
        self._steering = steering
        self._bounds = np.append(law.lower, law.upper)
        self._kept: dict[bytes, Array] = {}

    def steps(self, start: Array, rest: Array) -> Array:
        if traced := self.traced(rest):
            return scanned(
                traced.kernel, start, np.concatenate([rest, traced.more], axis=1), traced.parameters
            )

        def dynamics(point: Array) -> Array:
            return self._dynamics.value(point[None])[0]

        states = np.empty((len(rest), len(start)))
        for index, (arguments, laws) in enumerate(zip(rest, self._laws(rest))):
            start = states[index] = _step(dynamics, self._steering.own, start, arguments, laws, self._bounds)
        return states

    def traced(self, rest: Array) -> TracedStep | None:
        """It also takes the law at each of a step's instants."""
        rate = self._dynamics.kernel
        law = self._steering.law
        if not isinstance(rate, TracedKernel) or law.gain[0].size > FEEDBACK.most_traced_gains:
            return None
        own = self._steering.own
        kernel = _step_kernel(rate, len(law.lower), own.start, own.stop)
        return TracedStep(kernel, self._laws(rest).reshape(len(rest), -1), self._bounds)

    def _laws(self, rest: Array) -> Array:
        """With shape (S, 3, m, n + 1)."""
        times = rest[:, -2:-1] + rest[:, -1:] * _INSTANTS
        laws = self._steering.affine(times.ravel())
        return laws.reshape(*times.shape, *laws.shape[1:])

    def step_jacobians(self, arguments: Array, scale: Array) -> Array:
        """Those of linear dynamics are the same on every flight in which the same controls are saturated."""
        if not self.rate.linear:
            return self._variations(arguments, scale)
        inputs = self._steering.states + width(self._steering.own)
        free = self._steering.whole(np.column_stack([arguments[:, :inputs], arguments[:, -2]]))[1]
        key = arguments[:, -2:].tobytes() + free.tobytes()
        if key not in self._kept:
            _make_room(self._kept)
            self._kept[key] = self._variations(arguments, scale)
        return self._kept[key]

    def _variations(self, arguments: Array, scale: Array) -> Array:
        """By the same step on the variational equation. The slopes over t and h are left zero."""
        states = self._steering.states
        controls = width(self._steering.own)
        sizes = np.append(scale[: states + controls], scale[-2])
        x, first, last, time, length = np.split(arguments, np.cumsum([states, controls, controls, 1]), axis=1)

        def rate_at(joined: Array, share: float) -> Array:
            """Of each state, and beside it of its slopes."""
            point = np.hstack([joined[:, :, 0], first + share * (last - first), time + share * length])
            rate, jacobian = self.rate.jacobian(point, sizes)
            slope = jacobian[:, :, :states] @ joined
            slope[:, :, 0] = rate
            slope[:, :, 1 + states : 1 + states + controls] += (1 - share) * jacobian[:, :, states:-1]
            slope[:, :, 1 + states + controls : -2] += share * jacobian[:, :, states:-1]
            return slope

        identity = np.tile(np.eye(states, arguments.shape[1]), (len(x), 1, 1))
        return runge_kutta(rate_at, np.dstack([x, identity]), length[:, None])[:, :, 1:]


def flow_under(plain: Flow, steering: Steering) -> Flow:
    """The same dynamics under a law."""
    flow = FeedbackFlow(plain.rate, steering)
    return StiffFlow(flow.rate) if isinstance(plain, StiffFlow) else flow


def flown(programme: Programme, law: AffineLaw, time: Array) -> AffineLaw:
    """The law with its own flight, in one step from each time to the next, as the nominal motion."""
    (plant,) = programme.plants
    steering = Steering(law)
    later = flow_under(plant.flow, steering).steps(plant.start, np.column_stack([time[:-1], np.diff(time)]))
    state = np.vstack([plant.start, later])
    control = law.controls(time, state)
    rate = plant.flow.rate.value(np.column_stack([state, control, time]))
    gain = interpolate(time, law.time, law.gain)
    return replace(law, time=time, state=state, rate=rate, control=control, gain=gain)


def with_gains_held(programme: Programme, law: AffineLaw) -> Programme:
    """That in which the movers choose the controls to which their gains add, and others follow the law."""
    own, others = _own_controls(programme, law)
    return _under(programme, Steering(replace(law, control=law.control * others), own))


def against_policies(programme: Programme, law: AffineLaw) -> Programme:
    """That in which the movers choose plans, and others follow the law."""
    _, others = _own_controls(programme, law)
    return with_gains_held(programme, replace(law, gain=law.gain * others[:, None]))


def _own_controls(programme: Programme, law: AffineLaw) -> tuple[slice, Array]:
    """Which of the law's are the movers', and a mask of the rest."""
    states = law.state.shape[1]
    own = slice(programme.movers[0].controls.start - states, programme.movers[-1].controls.stop - states)
    others = np.ones(len(law.lower), dtype=bool)
    others[own] = False
    return own, others


def _under(programme: Programme, steering: Steering) -> Programme:
    """From one on a shared state, whose movers have the steering's own controls."""
    (plant,) = programme.plants
    states = steering.states
    own = steering.own
    kept = np.r_[:states, states + own.start : states + own.stop, len(programme.sizes) - 1]
    every = np.append(np.arange(len(kept) - 1), -1)
    moved = np.full(
        len(programme.sizes), len(kept)
    )  # each column's new place; the others' controls have none
    moved[kept] = every
    reacts = steering.law.gain[:, own].any()

    def restated(formula: Formula, columns: Array, of_controls: bool = True) -> tuple[Formula, Array]:
        if of_controls and (reacts or (moved[columns] == len(kept)).any()):
            return UnderLaw(formula, columns, steering), every
        return formula, moved[columns]

    def limit_under(limit: Limit) -> Limit:
        if not isinstance(limit.function, PathLimits):
            return Limit(limit.function, moved[limit.columns])
        formula, columns = restated(limit.function.formula, limit.columns)
        return Limit(PathLimits.of(formula), columns)

    def mover_under(mover: Mover) -> Mover:
        return mover._replace(
            controls=slice(mover.controls.start - own.start, mover.controls.stop - own.start),
            running_cost=mover.running_cost and Term(*restated(*mover.running_cost)),
            final_cost=mover.final_cost and Term(*restated(*mover.final_cost, of_controls=False)),
            limits=tuple(map(limit_under, mover.limits)),
        )

    # A flight that no constraint judges need only give the costs.
    tolerance = FEEDBACK.judged_tolerance if is_constrained(programme) else FEEDBACK.flight_tolerance
    return replace(
        programme,
        flight_tolerance=tolerance,
        plants=(
            plant._replace(flow=flow_under(plant.flow, steering), controls=slice(states, len(kept) - 1)),
        ),
        movers=tuple(map(mover_under, programme.movers)),
        sizes=programme.sizes[kept],
    )


def _make_room(kept: dict[bytes, Array]) -> None:
    if sum(one.size for one in kept.values()) > FEEDBACK.kept_entries:
        kept.clear()


def _step(
    dynamics: Callable[[Array], Array], own: slice, x: Array, arguments: Array, laws: Array, bounds: Array
) -> Array:
    """On numbers or on symbols, from (first v, last v, t, h) and the law (3, m, n + 1) at each instant."""
    first, last = arguments[:-2].reshape(2, width(own))
    time, length = arguments[-2:]
    lower, upper = bounds.reshape(2, -1)

    def rate_at(x: Array, share: float) -> Array:
        affine = laws[_INSTANTS.index(share)]
        wanted = affine[:, -1] - affine[:, :-1] @ x
        wanted[own] = wanted[own] + (1 - share) * first + share * last
        control = np.minimum(np.maximum(wanted, lower), upper)
        return dynamics(np.concatenate([x, control, [time + share * length]]))

    return runge_kutta(rate_at, x, length)


@lru_cache(maxsize=64)
def _step_kernel(rate: TracedKernel, controls: int, first_own: int, beyond_own: int) -> TracedKernel:
    """Its parameters are the bounds."""
    own = slice(first_own, beyond_own)
    sizes = np.cumsum([rate.outputs, 2 * width(own) + 2, len(_INSTANTS) * controls * (rate.outputs + 1)])

    def step(z: Array, p: Array) -> Array:
        x, arguments, laws = np.split(z, sizes[:2])
        dynamics = partial(rate.within, p=p[:0])
        return _step(dynamics, own, x, arguments, laws.reshape(len(_INSTANTS), controls, -1), p)

    return TracedKernel(step, (int(sizes[-1]), 2 * controls), 0, eager=False)
