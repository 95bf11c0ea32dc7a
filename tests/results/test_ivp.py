import functools
import itertools
import signal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy.integrate import RK45, solve_ivp

from reachlib import InputError, Interval, solve_ivp_validated
from reachlib.simulation.validated import trajectory


@pytest.fixture(autouse=True)
def fifty_digits():
    with mpmath.workdps(50):
        yield


def van_der_pol(t, y, mu):
    return [y[1], mu * (1 - y[0] ** 2) * y[1] - y[0]]


def rotation(t, y):
    return np.array([y[1], -y[0]])


def assert_holds(result, exact):
    for k, t in enumerate(result.t):
        state = np.array(exact(mpmath.mpf(t)))
        assert (result.lower[:, k] <= state).all() and (state <= result.upper[:, k]).all()
    for k, ends in enumerate(itertools.pairwise(result.t)):
        for t in np.linspace(*ends, 5):
            state = np.array(exact(mpmath.mpf(t)))
            assert (result.tube_lower[:, k] <= state).all() and (state <= result.tube_upper[:, k]).all()


def value(coefficients, t):
    return mpmath.fsum(c * mpmath.mpf(t) ** k for k, c in enumerate(coefficients))


@functools.cache
def series_at(step):
    """Sixty Taylor coefficients at the time step/16 of Van der Pol from (2, 0). The rest is below 1e-50."""
    x, y = ([value(c, 1 / 16)] for c in (series_at(step - 1) if step else ([2], [0])))
    square = []
    for k in range(60):
        square.append(mpmath.fdot(x, x[::-1]))
        x, y = [*x, y[k] / (k + 1)], [*y, (y[k] - mpmath.fdot(square, y[::-1]) - x[k]) / (k + 1)]
    return x, y


def exact_van_der_pol(t):
    step = int(16 * t)
    return [value(c, t - step / 16) for c in series_at(step)]


def test_one_van_der_pol_turn():
    result = solve_ivp_validated(van_der_pol, (0, 6.6633), [2, 0], args=(1,))
    assert_holds(result, exact_van_der_pol)
    assert result.success and result.proved and (result.upper - result.lower).max() < 1e-9
    np.testing.assert_array_equal(result.y, solve_ivp(van_der_pol, (0, 6.6633), [2, 0], args=(1,)).y)


@pytest.mark.parametrize("end", [20 * np.pi, -20 * np.pi])
def test_ten_harmonic_turns(end):
    result = solve_ivp_validated(rotation, (0, end), [0.1, 0], method="DOP853", rtol=1e-8, atol=1e-9)
    assert_holds(result, lambda t: [0.1 * mpmath.cos(t), -0.1 * mpmath.sin(t)])
    assert (result.upper - result.lower).max() < 1e-10


def test_boxes_are_tight_over_short_and_long_intervals():
    result = solve_ivp_validated(rotation, (0, 9), [1, 0], t_eval=[0.5, 0.5 + 1e-6, 8])
    assert_holds(result, lambda t: [mpmath.cos(t), -mpmath.sin(t)])
    widths = result.tube_upper - result.tube_lower
    np.testing.assert_allclose(widths.T, [[1e-6 * np.sin(0.5), 1e-6 * np.cos(0.5)], [2, 2]], rtol=1e-3)


@pytest.mark.parametrize("span", [(0.1, 2.3), (2.3, -0.7)])
@pytest.mark.parametrize("ends", [(0.3, 0.3), (0.3, 0.3 + 1e-12), (0.3, 0.6)])
def test_time_and_boxes(span, ends):
    times = np.linspace(*span, 41)
    result = solve_ivp_validated(lambda t, y: -np.cos(t) * y**2, span, [ends], t_eval=times, vectorized=True)
    for start in ends:
        assert_holds(result, lambda t, y=start: [y / (1 + y * (mpmath.sin(t) - mpmath.sin(span[0])))])
    lo, hi = (1 / (1 / y + np.sin(times) - np.sin(span[0])) for y in ends)
    assert (result.upper - result.lower <= 1.05 * (hi - lo) + 1e-10).all()


def test_a_wide_box_on_van_der_pol():
    box, times = Interval([1.25, 2.35], [1.55, 2.45]), np.linspace(0, 7, 30)
    result = solve_ivp_validated(van_der_pol, (0, 7), box, t_eval=times, args=(1,))
    starts = itertools.product(*np.linspace(box.lo, box.hi, 3).T)
    runs = np.array(
        [
            solve_ivp(van_der_pol, (0, 7), y, "DOP853", times, args=(1,), rtol=1e-10, atol=1e-12).y
            for y in starts
        ]
    )
    assert (result.lower <= runs).all() and (runs <= result.upper).all()
    assert (result.upper - result.lower)[:, -1] == pytest.approx(np.ptp(runs, axis=0)[:, -1], rel=0.1)


@pytest.mark.parametrize("y0", [[1.0], [[0.99, 1.0]]])
def test_a_failed_proof_keeps_what_it_has(y0):
    result = solve_ivp_validated(lambda t, y: y**2, (0, 2), y0, t_eval=[0, 0.5, 1.5])
    assert not result.success and not result.proved and "proof" in result.message
    assert 0.5 < result.proved_until < 1
    assert result.lower[0, 1] <= 2 <= result.upper[0, 1] < 2.01


def test_bounds_past_the_proof_are_infinite():
    result = solve_ivp_validated(lambda t, y: [-1, np.sqrt(y[0] ** 2)], (0, 2), [1, 0], t_eval=[0, 0.5, 2])
    assert not result.proved and result.proved_until == pytest.approx(1, abs=1e-3)
    assert np.isinf(result.tube_upper[:, 1]).all() and np.isinf(result.lower[:, 2]).all()
    assert result.lower[1, 1] <= 0.375 <= result.upper[1, 1]


def test_an_empty_span():
    result = solve_ivp_validated(rotation, (1, 1), [[0, 1], [2, 2]])
    assert result.proved and result.lower[:, -1].tolist() == [0, 2] and result.upper[:, -1].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"events": 3}, "events"),
        ({"rtoll": 1}, "Did you mean 'rtol'"),
        ({"y0": [1j, 0]}, "y0"),
        ({"y0": [np.nan, 0]}, "y0"),
        ({"y0": [[1, 0], [0, 0]]}, "y0"),
        ({"y0": 1}, "y0"),
        ({"t_span": (0, np.inf)}, "t_span"),
        ({"t_span": (0, 1, 2)}, "t_span"),
        ({"t_eval": [2]}, "t_eval"),
        ({"args": 3}, "args"),
        ({"method": "Euler"}, "method"),
        ({"fun": lambda t, y: np.log(y)}, r"log\(y1\)"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(InputError, match=message):
        solve_ivp_validated(**{"fun": rotation, "t_span": (0, 1), "y0": [1, 0], **changes})


@pytest.mark.parametrize("start", [Fraction(1, 3), 2**53 + 1, [Fraction(1, 3), Fraction(2, 3)]])
def test_a_start_that_is_no_float_is_enclosed(start):
    result = solve_ivp_validated(lambda t, y: 0 * y, (0, 1), [start], t_eval=[0, 1])
    for end in start if isinstance(start, list) else [start]:
        assert Fraction(result.lower[0, 0]) < end < Fraction(result.upper[0, 0])


def test_a_function_that_hides_a_branch_from_the_trace_is_refused():
    def pulse(t, y):
        return [1.0 if isinstance(t, float) and 2 < t < 2.5 else 0.0]

    with pytest.raises(InputError):
        solve_ivp_validated(pulse, (0, 10), [0.0], max_step=0.1)


def test_the_default_is_near_the_precision_of_floats_and_the_tolerance_steers_it():
    def width(**options):
        result = solve_ivp_validated(
            van_der_pol, (0, 6.6633), [2, 0], t_eval=[3, 6.6633], args=(1,), **options
        )
        assert_holds(result, exact_van_der_pol)
        return (result.upper - result.lower).max()

    assert width() < 5e-15 < 1e-11 < width(proof_tolerance=1e-8) < 1e-6 < width(proof_tolerance=1e-3)


def test_a_finer_tolerance_follows_a_saddle_longer():
    """The solution is exp(-t) in both states, and errors grow as exp(t)."""
    usual, fine = (
        solve_ivp_validated(lambda t, y: -y[::-1], (0, 24), [1, 1], t_eval=[24], **options)
        for options in ({}, {"proof_tolerance": 1e-30})
    )
    assert_holds(fine, lambda t: [mpmath.exp(-t)] * 2)
    assert (fine.upper - fine.lower).max() < 1e-16 < 1e-12 < (usual.upper - usual.lower).max()


@pytest.mark.parametrize("span", [(0.1, 2.3), (2.3, 1.0)])
@pytest.mark.parametrize(("reach", "spare"), [(0, 1e-13), (1e-12, 1e-10), (0.05, 0.05)])
def test_the_derivative_in_the_start(span, reach, spare):
    def exact(x, y, t):
        """Of x(t) = x/(1 + x·s) and y(t) = y·(1 + x·s), where s = sin(t) - sin(t0)."""
        s = mpmath.sin(t) - mpmath.sin(span[0])
        return [[1 / (1 + x * s) ** 2, 0], [y * s, 1 + x * s]]

    def fun(t, y):
        return np.cos(t) * y[0] * np.array([-y[0], y[1]])

    times, box = np.linspace(*span, 4), [[0.3, 0.3 + reach], [2, 2 + reach]]
    result = solve_ivp_validated(fun, span, box, t_eval=times, derivative=True)
    found = np.array([[exact(x, y, t) for t in times] for x, y in itertools.product(*box)])
    lower, upper = (np.moveaxis(side, 2, 0) for side in (result.derivative_lower, result.derivative_upper))
    assert result.proved and (lower <= found).all() and (found <= upper).all()
    assert (upper - lower <= np.ptp(found, axis=0) + spare).all()


def test_a_derivative_that_does_not_exist_is_not_proved():
    result = solve_ivp_validated(lambda t, y: 1 + np.sqrt(y), (0, 1), [0], t_eval=[1], derivative=True)
    root = mpmath.findroot(lambda r: 2 * (r - mpmath.log(1 + r)) - 1, 1)
    assert result.lower[0, 0] < root**2 < result.upper[0, 0] < root**2 + 1e-2
    assert not result.proved and "derivative" in result.message and np.isinf(result.derivative_upper).all()


class GivesUp(RK45):
    def _step_impl(self):
        return (False, "gave up") if abs(self.t) > 1 else super()._step_impl()


class Raises(RK45):
    def _step_impl(self):
        if abs(self.t) > 1:
            raise ValueError("gave up")
        return super()._step_impl()


class CannotStart(RK45):
    def __init__(self, *args, **options):
        raise FloatingPointError("gave up")


@pytest.mark.parametrize("method", [GivesUp, Raises, CannotStart])
@pytest.mark.parametrize(("end", "times"), [(9, [0.5, 4, 9]), (-9, [-8, -9]), (9, None)])
def test_boxes_survive_a_failure_of_scipy(method, end, times):
    result = solve_ivp_validated(rotation, (0, end), [1, 0], method, times)
    assert result.proved and not result.success and "gave up" in result.message
    assert result.t[-1] == end and (times is None or result.t.tolist() == times)
    assert result.y.shape == result.lower.shape and np.isnan(result.y[:, -1]).all()
    assert np.isfinite(result.y[:, abs(result.t) < 1]).all() or method is CannotStart
    assert_holds(result, lambda t: [mpmath.cos(t), -mpmath.sin(t)])
    assert (result.upper - result.lower).max() < 1e-14


def test_a_stop_tells_a_wide_enclosure_from_a_blow_up():
    def lorenz(t, y):
        return [10 * (y[1] - y[0]), y[0] * (28 - y[2]) - y[1], y[0] * y[1] - 8 / 3 * y[2]]

    chaos = solve_ivp_validated(lorenz, (0, 12), [15, 15, 36], proof_tolerance=1e-5)
    assert "enclosure grew" in chaos.message and "blow up" not in chaos.message
    assert "blow up" in solve_ivp_validated(lambda t, y: y**2, (0, 2), [1]).message


@pytest.mark.filterwarnings("ignore:overflow encountered in exp")
@pytest.mark.parametrize("tolerance", [1e-2, 1e-7, 1e-18])
@pytest.mark.parametrize(
    ("fun", "exact"),
    [
        (
            lambda t, y: [np.exp(-((512 * (t - 1)) ** 2))],
            lambda t: mpmath.sqrt(mpmath.pi) / 1024 * (mpmath.erf(512 * (t - 1)) + 1),
        ),
        (
            lambda t, y: [1 / (1 + np.exp(2048 * (1 - t)))],
            lambda t: (mpmath.log1p(mpmath.exp(2048 * (t - 1))) - mpmath.log1p(mpmath.exp(-2048))) / 2048,
        ),
        (lambda t, y: [t**30], lambda t: t**31 / 31),
        (lambda t, y: np.cos(y), lambda t: mpmath.atan(mpmath.sinh(t))),
        (lambda t, y: 1 / np.sqrt(1 + y), lambda t: mpmath.cbrt((1 + 1.5 * t) ** 2) - 1),
    ],
    ids=["pulse", "switch", "no term within the order", "cosine", "root"],
)
def test_the_terms_left_out_are_enclosed(fun, exact, tolerance):
    times = [0.5, 0.999, 1, 1.002, 2]
    result = solve_ivp_validated(fun, (0, 2), [0], t_eval=times, proof_tolerance=tolerance)
    assert_holds(result, lambda t: [exact(t)])
    assert result.proved and result.upper[0, -1] - result.lower[0, -1] < (100 * tolerance + 1e-13) * exact(2)


@pytest.mark.parametrize("start", [0, 1])
def test_the_sine_integral_is_tight_from_its_0_over_0_and_far_beyond(start):
    result = solve_ivp_validated(lambda t, _: [np.sin(t) / t], (start, 30), [0], t_eval=[30])
    lo, hi = result.lower[0, -1], result.upper[0, -1]
    with mpmath.workdps(40):
        assert lo <= mpmath.si(30) - mpmath.si(start) <= hi < lo + 1e-12
    assert result.proved and result.success == (start == 1)


@pytest.mark.parametrize(
    ("rate", "start"),
    [
        (lambda _, y: np.log(1 + np.exp(y)) - y, 800),  # a plain call overflows
        (lambda _, y: np.exp(y) / (1 + np.exp(y)) - 1, 800),
        (lambda _, y: y / (1 - np.exp(-y)) - 1, 1e-13),  # or has lost its digits
    ],
)
def test_a_plain_call_that_floats_spoil_is_no_disagreement_with_the_trace(rate, start):
    result = solve_ivp_validated(rate, (0, 1e-3), [start])
    assert result.proved and result.lower[0, -1] == pytest.approx(start, rel=1e-2, abs=0)


def test_a_fractional_power_from_its_edge():
    result = solve_ivp_validated(lambda t, _: [t**0.25], (0, 1), [0])
    assert result.lower[0, -1] <= Fraction(4, 5) <= result.upper[0, -1] < result.lower[0, -1] + 1e-8


def test_numbers_near_overflow_are_named_as_the_cause():
    with pytest.raises(InputError, match=r"t_span: .* too large"):
        solve_ivp_validated(lambda _, y: 0 * y, (-1e308, 1e308), [1])
    assert "start is too large" in solve_ivp_validated(lambda _, y: -y, (0, 1), [1e101]).message


def test_ctrl_c_waits_for_the_kernel_and_then_ends_the_proof(monkeypatch):
    follow, calls = trajectory.follow, []

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        calls.append(follow(*arguments))
        return calls[-1]

    monkeypatch.setattr(trajectory, "follow", interrupted)
    with pytest.raises(KeyboardInterrupt):
        solve_ivp_validated(lambda _, y: [y[1], -y[0]], (0, 200), [1, 0])
    assert len(calls) == 1 and type(calls[0][2]) is tuple  # making a named one would crash on a second Ctrl-C
