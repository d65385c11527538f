import numpy as np
import pytest

import counterplay as cp
from counterplay.autodiff import instructions, lanes, unrolled
from counterplay.autodiff.kernel import Kernel, TracedKernel

CURVE = cp.Table([-2, -0.3, 0, 0.1, 3], [1, 4, 2, 2, -1])
UNEVEN = cp.Table(np.linspace(0, 2, 40) ** 2 - 2, np.sin(np.arange(40)))
SURFACE = cp.Table([[0, 1], [0, 1, 2]], [[1, 2, 3], [0, 5, 1]])


def everything(z, p):
    a, b = z
    return [
        *(a + b, a - p[0], a * b, a / b, -a, a * a, 2 * b, 1 / a, np.sqrt(a), abs(a), np.sign(a)),
        *(np.minimum(np.sqrt(a), b), np.maximum(a, np.sqrt(b)), np.where((a < b) & (b <= p[1]), a, 3.5)),
        *(
            np.where((a == b) | ~(a != 0), 1, b),
            abs(a) ** b,
            abs(a) ** 1.7,
            np.exp(a),
            np.log(b),
            np.floor(a),
        ),
        *(np.sin(a), np.cos(a), np.tan(a), np.tanh(a), np.arctan(a), np.arctan2(a, b)),
        *(CURVE(a), UNEVEN(b), CURVE(CURVE(b) * a), cp.atmosphere().density(1e4 * a)),
    ]


@pytest.mark.parametrize("count", [1, 9, 17, 64, 203])
def test_lanes_give_the_kernels_own_bits(count):
    random = np.random.default_rng(count)
    z = 2 * random.normal(size=(count, 2))
    z[1::8] = [0, 0]
    kernel = TracedKernel(everything, (2, 2), 0, eager=False)
    evaluate = lanes.in_lanes(kernel)
    assert isinstance(evaluate, lanes._Program) == bool(lanes._interpreter())
    for p in (random.normal(size=2), random.normal(size=(count, 2))):
        np.testing.assert_array_equal(evaluate(z, p), kernel.value(z, p))


@pytest.mark.parametrize("function", [lambda z, p: [np.arcsinh(z[0])], lambda z, p: [SURFACE(*z)]])
def test_what_the_lanes_lack_is_left_to_the_kernel(function):
    z = np.random.default_rng(0).random((20, 2))
    found = lanes.in_lanes(TracedKernel(function, (2, 0), 0, eager=False))(z, np.zeros(0))
    np.testing.assert_allclose(found[:, 0], [function(point, None)[0] for point in z])


def tangle(seed):
    """A function of the operations that are fused, each on any earlier results."""
    operations = [
        lambda a, b, c: a + b * c,
        lambda a, b, c: a - b * b,
        lambda a, b, c: np.maximum(a, b),
        lambda a, b, c: np.minimum(a, 0.0),
        lambda a, b, c: np.maximum(np.nan, a),
        lambda a, b, c: np.fmax(a, b) + np.where(c <= np.inf, 0, np.nan),
        lambda a, b, c: np.fmin(a, b) + np.where(a <= np.inf, 0, np.nan),
        lambda a, b, c: np.clip(a, b, c),
        lambda a, b, c: np.where(a < b, c, a),
        lambda a, b, c: np.where(a <= np.inf, b, np.nan),
        lambda a, b, c: -a / b,
    ]

    def function(z, p):
        random = np.random.default_rng(seed)
        values = list(z)
        for _ in range(40):
            operands = (values[index] for index in random.integers(len(values), size=3))
            values.append(operations[random.integers(len(operations))](*operands))
        return values[::2]

    return function


@pytest.mark.parametrize("seed", range(8))
def test_fused_instructions_keep_nan_infinity_and_the_sign_of_zero(seed, monkeypatch):
    z = np.random.default_rng(seed).choice([0.0, -0.0, 1, -1.5, 0.1, np.inf, -np.inf, np.nan], (500, 6))
    kernel = TracedKernel(tangle(seed), (6, 0), 0, eager=False)
    found = lanes.in_lanes(kernel)(z, np.zeros(0))
    np.testing.assert_array_equal(found, kernel.value(z, np.zeros(0)))
    # C leaves it open which zero `fmax` gives of +0 and -0, so the signs are compared within the lanes.
    monkeypatch.setattr(instructions, "_fused", lambda node: node)
    unfused = lanes.in_lanes(TracedKernel(tangle(seed), (6, 0), 0, eager=False))(z, np.zeros(0))
    np.testing.assert_array_equal(np.signbit(found[found == 0]), np.signbit(unfused[found == 0]))


@pytest.mark.parametrize("count", [129, 1000])
def test_threads_change_no_value(count, monkeypatch):
    monkeypatch.setattr(lanes, "_SHARE", 1)
    z, p = np.random.default_rng(0).normal(size=(2, count, 2))
    evaluate = lanes.in_lanes(TracedKernel(everything, (2, 2), 0, eager=False))
    with lanes.on_threads(3):
        shared = evaluate(z, p)
    np.testing.assert_array_equal(shared, evaluate(z, p))


@pytest.mark.parametrize("most", [3, 50])
def test_a_record_has_each_step_and_keeps_the_last_of_a_point_that_has_stopped(most, monkeypatch):
    monkeypatch.setattr(lanes, "_SHARE", 1)
    kernel = TracedKernel(lambda z, p: [z[0] / p[0], z[0] > z[1], -z[0]], (2, 1), 0, eager=False)
    halvings = np.random.default_rng(0).integers(0, 8, 70)
    steps = np.minimum(np.arange(min(most, 8))[:, None], halvings)
    for evaluate in (lanes.in_lanes(kernel), kernel.value):
        z = lanes.side_by_side(70, 2.0 ** halvings[:, None], 1.0)
        with lanes.on_threads(3):
            found = lanes.recorded(evaluate, z, np.array([2.0]), 1, most, 3)
        np.testing.assert_array_equal(found[:, 0], 2.0 ** (halvings - steps - 1))
        np.testing.assert_array_equal(found[:, 2], -2 * found[:, 0])


@pytest.mark.parametrize("count", [1, 70, 300])
def test_each_point_advances_until_it_stops_or_has_had_its_steps(count, monkeypatch):
    monkeypatch.setattr(lanes, "_LONGEST_CALL", 20_000)  # so that the largest count takes several calls
    kernel = TracedKernel(lambda z, p: [z[0] + 1, 2 * z[1], z[0] < z[2]], (3, 0), 0, eager=False)
    limits = np.random.default_rng(count).integers(0, 30, count)
    steps = np.minimum(limits, 20)
    for evaluate in (lanes.in_lanes(kernel), kernel.value):
        found = lanes.advanced(evaluate, lanes.side_by_side(count, 0.0, 1.0, limits[:, None]), 2, 20)
        np.testing.assert_array_equal(found, np.column_stack([steps, 2.0**steps]))


def test_a_program_is_compiled_once_that_repays_and_keeps_its_bits(tmp_path, monkeypatch):
    if not (lanes._interpreter() and lanes._interpreter().has_avx2()):
        pytest.skip("needs a compiler and AVX2")
    monkeypatch.setenv("COUNTERPLAY_CACHE", str(tmp_path))
    monkeypatch.setattr(unrolled, "_STEPS_TO_REPAY", 1000)

    def function(z, p):
        return [*everything(z[:2], z[2:4]), *tangle(0)(z[:6], p), z[0] * p[1] - p[0], 1.0]

    size = len(function(np.ones(6), np.ones(2))) - 1
    kernel = TracedKernel(function, (size, 2), 0, eager=False)
    random = np.random.default_rng(0)
    z = 2 * random.normal(size=(601, size))
    z[::2] = random.choice([0.0, -0.0, 1, -1.5, np.inf, -np.inf, np.nan], z[::2].shape)
    program = lanes.in_lanes(kernel)
    found = []
    compiled = []
    for _ in range(3):
        compiled.append(bool(program._unrolled.address))
        found.append(lanes.recorded(program, z.copy("F"), np.array([0.3, -2]), size, 1, size + 1))
    assert compiled == [False, False, True]
    np.testing.assert_array_equal(found[2], found[0])
    np.testing.assert_array_equal(*(np.signbit(one[one == 0]) for one in found[::2]))
    assert lanes.in_lanes.__wrapped__(kernel)._unrolled.address, "another process would find it in the cache"


def test_a_call_keeps_the_bits_that_a_kernel_has_alone():
    inner = TracedKernel(lambda z, p: [z[0] - z[1], CURVE(z[0]) * p[0]], (2, 1), 0, eager=False)
    outer = TracedKernel(lambda z, p: inner.trace.called([z[0] + z[1], z[1]], [3.0]), (2, 0), 0, eager=False)
    a, b = z = np.random.default_rng(0).normal(size=(2, 50))
    expected = inner.value(np.column_stack([a + b, b]), np.array([3.0]))
    assert (expected[:, 0] != a).any(), "which is what CasADi would simplify it to"
    np.testing.assert_array_equal(lanes.in_lanes(outer)(z.T, np.zeros(0)), expected)
    np.testing.assert_array_equal(outer.value(z.T, np.zeros(0)), expected)


@pytest.mark.parametrize("traced", [True, False])
def test_a_scan_feeds_each_value_back_until_one_is_not_finite(traced):
    def function(z, p):
        return [z[0] + p[0] * np.sqrt(z[2]), z[0]]

    kernel = TracedKernel(function, (3, 1), 0, eager=False) if traced else Kernel(function, 2)
    rest = np.arange(70.0, -10, -1)[:, None]
    found = lanes.scanned(kernel, np.array([1.0, 0]), rest, np.array([2.0]))
    np.testing.assert_allclose(found[:71, 0], 1 + 2 * np.sqrt(rest[:71, 0]).cumsum())
    assert np.isnan(found[71:, 0]).all()
