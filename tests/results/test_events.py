import math

import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from reachlib import InputError, solve_ivp_validated
from reachlib.results import ivp

BOX = [[0.95, 1.05], [-0.05, 0.05]]


def rotation(t, y, *_):
    return [y[1], -y[0]]  # from (1, 0): (cos t, -sin t)


def van_der_pol(t, y):
    return [y[1], (1 - y[0] ** 2) * y[1] - y[0]]


def event(function, **attributes):
    vars(function).update(attributes)
    return function


def holds_times(result, exact, which=0):
    lower, upper = result.t_events_lower[which], result.t_events_upper[which]
    assert len(lower) == len(exact) == len(result.t_events[which]) == len(result.y_events[which])
    return all(lo <= t <= hi < lo + 1e-13 for lo, t, hi in zip(lower, exact, upper, strict=True))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("direction", "thirds"), [(0, [1, 5, 7]), (-1, [1, 7]), (2.5, [5])])
def test_times_and_states_from_a_point(sign, direction, thirds):
    half = event(lambda t, y, level: y[0] - level, direction=direction)
    arguments = {"fun": rotation, "t_span": (0, 8 * sign), "y0": [1, 0], "events": half, "args": (0.5,)}
    result = solve_ivp_validated(**arguments)
    assert result.proved and result.status == 0
    np.testing.assert_array_equal(result.t_events, solve_ivp(**arguments).t_events)
    with mpmath.workdps(40):
        times = [sign * k * mpmath.pi / 3 for k in thirds]
        assert holds_times(result, times)
        for lower, t, upper in zip(result.y_events_lower[0], times, result.y_events_upper[0], strict=True):
            assert lower[0] <= 0.5 <= upper[0] and lower[1] <= -mpmath.sin(t) <= upper[1]
            assert (upper - lower).max() < 1e-14


def test_a_count_ends_the_run_and_later_events_are_left_out():
    events = [lambda t, y: t - 7.0, event(lambda t, y: y[1], terminal=3), lambda t, y: y[0]]
    result = solve_ivp_validated(rotation, (0, np.inf), [1, 0], events=events, derivative=True)
    assert result.status == 1 and result.success and result.proved_until == pytest.approx(2 * math.pi)
    assert [len(times) for times in result.t_events] == [0, 3, 2]
    assert result.t_events_lower[1][0] == result.t_events_upper[1][0] == 0
    assert np.isfinite(result.upper).all() and np.isfinite(result.derivative_upper).all()


def test_events_that_scipy_steps_over():
    brief = event(lambda t, y: y[0] + 1 - 1e-8, terminal=2)
    assert not solve_ivp(rotation, (0, 5), [1, 0], events=brief).t_events[0].size
    result = solve_ivp_validated(rotation, (0, 5), [1, 0], t_eval=[0, 3, 4], events=brief)
    gap = math.acos(1 - 1e-8)
    assert result.status == 1 and result.t.tolist() == [0, 3]
    np.testing.assert_allclose(result.t_events[0], [math.pi - gap, math.pi + gap], atol=1e-10)


def test_an_event_that_only_scipys_error_makes():
    drift = event(lambda t, y: y[0] ** 2 + y[1] ** 2 - 0.999, terminal=True)
    assert solve_ivp(rotation, (0, 9), [1, 0], "RK23", events=drift).status == 1
    result = solve_ivp_validated(rotation, (0, 9), [1, 0], "RK23", events=drift)
    assert result.proved and result.status == 0 and result.t[-1] == 9 and not result.t_events[0].size


@pytest.mark.parametrize(
    ("start", "events", "cause", "until"),
    [
        ([1, 0], lambda t, y: y[0] + 1, "touch zero", math.pi),
        (BOX, lambda t, y: y[1] + 1, "turn back", 1.3),
        (BOX, lambda t, y: y[1], "within y0", 0),
        (BOX, event(lambda t, y: y[1] - 0.75, direction=1), "end of t_span", 3.9),
        ([1, 0], lambda t, y: np.log(y[0]) - 1, "log(y0)", math.pi / 2),
        (BOX, [lambda t, y: t - 1.57, event(lambda t, y: y[0], terminal=True)], "before or after", 1.5),
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value")
def test_what_cannot_be_proved_stops(start, events, cause, until):
    result = solve_ivp_validated(rotation, (0, 4), start, t_eval=[0], events=events)
    assert result.status == -1 and not result.proved and cause in result.message
    assert result.proved_until == pytest.approx(until, abs=0.15) and not result.t_events[0].size


def test_an_event_exactly_at_the_end():
    result = solve_ivp_validated(rotation, (0, 2), [1, 0], events=lambda t, y: t - 2)
    assert result.proved and holds_times(result, [2])


def test_overlapping_times_are_ordered_by_the_states():
    events = [lambda t, y: y[0] - 0.02, event(lambda t, y: y[0], terminal=True), lambda t, y: y[0] + 0.02]
    result = solve_ivp_validated(rotation, (0, 4), BOX, t_eval=[0], events=events)
    assert result.status == 1 and [len(times) for times in result.t_events] == [1, 1, 0]
    assert result.t_events_upper[0][0] > result.t_events_lower[1][0]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_curved_moving_surface_from_a_box(sign):
    def surface(t, y):
        return y[0] + 0.3 * y[1] ** 2 - 0.2 * np.sin(t)

    box, span = np.array([[1.2, 1.3], [0.4, 0.5]]), (0, 4 * sign)
    result = solve_ivp_validated(van_der_pol, span, box, t_eval=[0], events=surface)
    assert result.proved
    found = []
    for start in np.array(np.meshgrid(*np.linspace(*box.T, 3).T)).reshape(2, -1).T:
        plain = solve_ivp(van_der_pol, span, start, "DOP853", events=surface, rtol=1e-11, atol=1e-11)
        found.append(np.c_[plain.y_events[0], plain.t_events[0]])
    lower = np.c_[result.y_events_lower[0], result.t_events_lower[0]]
    upper = np.c_[result.y_events_upper[0], result.t_events_upper[0]]
    assert lower.size and (lower <= np.min(found, axis=0)).all() and (np.max(found, axis=0) <= upper).all()
    assert (np.ptp(found, axis=0) > 0.9 * (upper - lower)).all()


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ([lambda t, y: y[0], None], r"events\[1\]: expected a function"),
        (lambda t, y: y, "2 values"),
        (lambda t, y: abs(y[0]), "events cannot be traced"),
        (event(lambda t, y: y[0], terminal=1.5), "terminal"),
        (event(lambda t, y: y[0], direction="up"), "direction"),
    ],
)
def test_bad_events(events, message):
    with pytest.raises(InputError, match=message):
        solve_ivp_validated(rotation, (0, 1), [1, 0], events=events)


def test_a_zero_at_the_very_end_is_in_doubt():
    result = solve_ivp_validated(lambda t, y: [1.0], (0, 1), [0], events=lambda t, y: y[0] - 1)
    assert result.status == -1 and "the end of t_span" in result.message
    assert 1 - 1e-12 < result.proved_until <= 1


def test_a_doubt_beyond_a_stopped_tube_proves_nothing(monkeypatch):
    class Behind(ivp.FlowTube):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.reached, self.reason = 1.0, "ended early"

    monkeypatch.setattr(ivp, "FlowTube", Behind)
    result = solve_ivp_validated(rotation, (0, 4), BOX, events=lambda t, y: y[0] + 1)
    assert result.proved_until == 1 and "ended early" in result.message
