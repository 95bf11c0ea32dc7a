import pytest

from reachlib.suite.verdicts import verdict


@pytest.mark.parametrize(
    ("value", "published", "better", "expected"),
    [
        (0.875, "0.88", "higher", "reproduced"),
        (0.885, "0.88", "higher", "reproduced"),
        (0.8749, "0.88", "higher", "worse"),
        (0.8851, "0.88", "higher", "better"),
        (0.8749, "0.88", "lower", "better"),
        (0.879, "0.880", "higher", "worse"),
        (6.4, "6", "lower", "reproduced"),
        (20.6, "20", "lower", "worse"),
        (7.84e-21, "7.8e-21", "lower", "reproduced"),
        (7.86e-21, "7.8e-21", "lower", "worse"),
        (3.0, "3", None, "reproduced"),
        (4.0, "3", None, "not comparable"),
        (1.0, "", "lower", "not comparable"),
        (1.0, "-", "lower", "not comparable"),
        (1.0, "inf", "lower", "not comparable"),
        (None, "1", "lower", "not comparable"),
    ],
)
def test_rounding_and_direction(value, published, better, expected):
    found, note = verdict(value, published, better)
    assert found == expected
    assert bool(note) == (expected == "not comparable")


def test_a_stop_or_an_obstacle_hides_a_good_number():
    assert verdict(1.0, "9", "lower", stopped="diverged", obstacle="guessed") == ("stopped", "diverged")
    assert verdict(1.0, "9", "lower", obstacle="guessed") == ("not comparable", "guessed")
