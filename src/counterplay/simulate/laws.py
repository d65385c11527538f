"""Guidance laws, and the control that a model gives for one, as a single function.

A law gives an acceleration from the target's position `r` and velocity `v` relative to the guided body,
the target's acceleration `a`, the body's own state `x` and the time `t`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from counterplay.autodiff.formula import flattened, kernel_of
from counterplay.autodiff.functions import Named, WithConstants
from counterplay.autodiff.kernel import Kernel
from counterplay.autodiff.symbols import is_symbolic
from counterplay.core import checks
from counterplay.core.arrays import Array, saturate
from counterplay.errors import InputError
from counterplay.models.model import Model
from counterplay.simulate.runge_kutta import void_unless_finite

LawFunction: TypeAlias = Callable[..., ArrayLike]
Laws: TypeAlias = Mapping[str, LawFunction] | Sequence[LawFunction] | LawFunction | None  # as users give them

_DYNAMICS, _STEER, _LAW = range(3)  # the order of `_Steering.functions`


class Law(NamedTuple):
    """A guidance law, and how results name it."""

    name: str
    ratio: float  # the navigation ratio; zero for a user's law
    function: LawFunction


def navigation(ratio: float, augmented: bool = False) -> WithConstants:
    """Proportional navigation, plain or augmented."""
    feedforward = 1.0 if augmented else 0.0
    return WithConstants(_navigation, (ratio, feedforward))


def _navigation(r: Array, v: Array, a: Array, x: Array, t: float, constants: Array) -> Array:
    """N (-v·l) (cross(r, v) / |r|²) crossed with l, expanded so that it holds in a plane too."""
    ratio, feedforward = constants
    distance = np.sqrt(r @ r + 1e-200)  # no command at zero range
    sight = r / distance
    closing = -(v @ sight)
    turn = closing * (v + closing * sight) / distance
    normal_acceleration = a - (a @ sight) * sight
    return ratio * (turn + feedforward / 2 * normal_acceleration)


STANDARD = tuple(
    Law(name, ratio, navigation(ratio, name == "apn")) for name in ("pn", "apn") for ratio in (3.0, 4.0, 5.0)
)
NOMINAL = STANDARD[0]  # by which the paper calls a game well posed


def own_laws(laws: Laws) -> tuple[Law, ...]:
    """A user's laws, checked: functions by name, or in a list, or just one."""
    if laws is None:
        return ()
    if isinstance(laws, Mapping):
        pairs = list(laws.items())
    else:
        functions = list(laws) if isinstance(laws, list | tuple) else [cast(LawFunction, laws)]
        pairs = [(getattr(function, "__name__", "law").strip("<>"), function) for function in functions]
    found: list[Law] = []
    for name, function in pairs:
        checks.function(function, "laws")
        checks.name(name, "laws (a name)")
        if any(law.name == name for law in (*STANDARD, *found)):
            raise InputError(f"{name!r} names another law; give each its own, as {{name: function}}", "laws")
        found.append(Law(name, 0.0, Named(function, f"laws[{name!r}]")))
    return tuple(found)


def steering(model: Model, law: LawFunction, point: Array, blind: float) -> tuple[Kernel, Array]:
    """A `Feedback`'s law and its constants. The signals are the target's position, velocity and acceleration.

    The control is within the model's limits, and the pace is the relative speed over the range. Within the
    range `blind` there is no command. The model's functions and the law are each built in, or `Named`.
    `point` is where they are first tried.
    """
    assert model.steer is not None
    parts: list[Callable[..., ArrayLike]] = [model.dynamics, model.steer, law]
    constants = [getattr(part, "constants", ()) for part in parts]
    function = _Steering(
        tuple(part if isinstance(part, Named) else cast(WithConstants, part).function for part in parts),
        tuple(map(len, constants)),
        tuple(model.position),
        model.control_norm is not None,
        " or ".join(part.label for part in parts if isinstance(part, Named)),
    )
    parameters = np.concatenate(
        [*constants, [blind, model.control_norm or 0.0], *np.transpose(model.control_bounds)]
    )
    return kernel_of(function, point, parameters, 0, function.label), parameters


@dataclass(frozen=True)
class _Steering:
    """Bodies that differ only in their constants and limits have equal steering, and so share a kernel."""

    functions: tuple[Callable[..., ArrayLike], ...]  # dynamics, steer and law
    constants: tuple[int, ...]  # how many each takes
    position: tuple[int, ...]
    norm_limited: bool  # whether the control's norm is limited
    label: str

    def __call__(self, z: Array, p: Array) -> Array:
        size = len(self.position)
        position = list(self.position)
        x = z[: -3 * size - 1]
        t = z[-3 * size - 1]
        target = z[-3 * size :].reshape(3, size)  # its position, velocity and acceleration
        *constants, limits = np.split(p, np.cumsum(self.constants))
        blind = limits[:1]
        low, high = limits[2:].reshape(2, -1)

        def call(index: int, outputs: int, *arguments: Array) -> Array:
            """One of `functions`. A user's gets copies, and its output is checked."""
            function = self.functions[index]
            if not isinstance(function, Named):
                return np.array(function(*arguments, constants[index])).view(type(z))
            output = function(*(one.copy() if isinstance(one, np.ndarray) else one for one in arguments))
            values = flattened(output, z, outputs, lambda what, _: InputError(what, function.label))
            return values.view(type(z))

        # A model whose speed is a control moves at the speed that `steer` gives it.
        norm = limits[1] if self.norm_limited else None
        coasting = saturate(call(_STEER, len(low), x, 0 * target[0]), low, high, norm)
        r = target[0] - x[position]
        v = target[1] - call(_DYNAMICS, len(x), x, coasting, t)[position]
        distance = np.sqrt((r * r).sum(keepdims=True) + 1e-200)
        command = np.where(distance < blind, 0.0, call(_LAW, size, r, v, target[2], x, t))
        wanted = call(_STEER, len(low), x, command)
        control = void_unless_finite(saturate(wanted, low, high, norm), np.concatenate([command, wanted]))
        pace = np.sqrt((v * v).sum(keepdims=True)) / np.maximum(distance, blind)
        return np.concatenate([control, pace])

    def fault(self, what: str, z: Array) -> InputError:
        when = "" if is_symbolic(z) else f" at t = {z[-3 * len(self.position) - 1]:g}"
        return InputError(f"{what}{when}", self.label)
