import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from reachlib import InputError, Polynomialization, Result, load, reach
from reachlib.audit.outer import audit

SAMPLES = Path(__file__).parents[1] / "formats"


@pytest.fixture(scope="module")
def result():
    return reach(load("van_der_pol").replace(horizon=0.5), Polynomialization(step=0.05))


def test_a_saved_result_loads_whole(result, tmp_path):
    result.save(tmp_path / "run.npz")
    again = Result.load(tmp_path / "run.npz")
    assert again.summary() == result.summary() and again.boxes().equals(result.boxes())
    assert again.problem.document() == result.problem.document()
    assert [s.stats for s in again.segments] == [s.stats for s in result.segments]
    assert np.array_equal(again.final.ids, result.final.ids)


def test_format_1_still_opens():
    old = Result.load(SAMPLES / "result-1.npz")
    assert old.status == "complete" and len(old.segments) == 4 and old.specs == {"positive": "verified"}
    assert (
        old.final_box.lo[0] < 1 / 1.2 and old.final_box.hi[0] > 1.1 / 1.22 and old.final_box.width[0] < 0.08
    )


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.99])
def test_a_truncated_result_is_a_clear_error(share, tmp_path):
    whole = (SAMPLES / "result-1.npz").read_bytes()
    (tmp_path / "cut.npz").write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(InputError, match=r"cut\.npz: this is not a whole saved result"):
        Result.load(tmp_path / "cut.npz")


def test_pickled_arrays_are_not_loaded(tmp_path):
    np.savez(tmp_path / "pickled.npz", header=np.array([{"format": 1}], dtype=object))
    with pytest.raises(InputError, match="allow_pickle"):
        Result.load(tmp_path / "pickled.npz")


def test_samples_reach_the_extremes(result):
    samples, box = result.samples(), result.final_box
    assert list(samples) == ["x", "y"] and len(samples) >= 500
    assert samples.min().to_numpy() == pytest.approx(box.lo, abs=1e-3 * box.width.min())
    assert samples.max().to_numpy() == pytest.approx(box.hi, abs=1e-3 * box.width.min())


def test_plots_cover_the_tube(result):
    ax = result.plot("t", "y", ax=Figure().subplots())
    assert ax.get_xlim()[1] >= 0.5 and ax.get_ylim()[1] >= 2.46 and ax.get_ylabel() == "y"
    with pytest.raises(InputError, match="Did you mean 'y'"):
        result.plot("x", "Y", ax=ax)


def test_format_1_tells_which_steps_have_a_time_factor():
    """A polynomial run of x' = -x² from [1, 2] up to t = 0.2, resumed by the flow map up to 1."""
    old = Result.load(SAMPLES / "result-1-resumed.npz")
    for time, slack in ((0.13, 0.5), (0.61, 0.015)):
        box, (lo, hi) = old.at(time).bounding_box(), (x / (1 + x * time) for x in (1, 2))
        assert lo - slack <= box.lo[0] <= lo and hi <= box.hi[0] <= hi + slack


def test_format_3_still_opens():
    """An inner set of x' = v, v' = u from rest, which the audit can only confirm by its steering."""
    old = Result.load(SAMPLES / "result-3.npz")
    assert old.final_box.hi == pytest.approx([0.5, 1], rel=0.03) and audit(old, count=16).passed


def test_format_3_with_polytopes_still_opens():
    """The last steps of x' = -k x from [1, 2], for k in [0.5, 1.5]."""
    final = Result.load(SAMPLES / "result-3-polytopes.npz").final
    assert [-final.support([-1]), final.support([1])] == pytest.approx(
        np.exp([-1.5, -0.5]) * [1, 2], rel=0.01
    )


def test_format_2_still_opens():
    """x' = 1 from [0, 0.1], which may jump once, on entry, and stays for at most 2."""
    old = Result.load(SAMPLES / "result-2.npz")
    assert (old.problem.jump_limit, old.problem.stay_limit, old.problem.transitions[0].on_entry) == (
        1,
        2,
        True,
    )
    assert old.ended and old.witnesses["low"].state["x"] > 1
    assert any(segment.time_factor is not None for segment in old.segments)
    assert load(SAMPLES / "model-2.toml").document() == old.problem.document()


def _damaged(header):
    """Copies of a header with one value of another type."""
    entries = header.items() if isinstance(header, dict) else enumerate(header[:1])
    for key, value in entries:
        inner = _damaged(value) if isinstance(value, dict | list) and key != "problem" else ()
        for wrong in [None, "x", -7, [[]], {"a": 1}, *inner]:
            copy = header.copy()
            copy[key] = wrong
            yield copy


def test_a_malformed_result_is_a_clear_error_or_can_be_used(tmp_path):
    arrays = dict(np.load(SAMPLES / "result-2.npz"))
    headers = [[], 3, *_damaged(json.loads(arrays["header"].tobytes()))]
    changes = [{"header": np.frombuffer(json.dumps(header).encode(), np.uint8)} for header in headers]
    changes += [{key: wrong} for key in arrays for wrong in (np.array("x"), np.ones((2, 2)), np.array([1]))]
    refused = 0
    for change in changes:
        np.savez(tmp_path / "bad.npz", **arrays | change)
        try:
            loaded = Result.load(tmp_path / "bad.npz")
        except InputError as error:
            refused += "bad.npz" in str(error)
        else:
            assert (
                repr(loaded) and json.dumps(loaded.summary()) and len(loaded.boxes()) == len(loaded.segments)
            )
    assert refused > len(changes) / 2


def test_format_1_with_times_that_are_formulas():
    """x' = 1 from 0, for t from pi/9 to 11*pi. Neither was stored as the nearest float."""
    old = Result.load(SAMPLES / "result-1-formulas.npz")
    assert not old.ended and old.at(old.problem.start_time).bounding_box().hi[0] < 1e-9
    assert old.resume(40).final_box.center[0] == pytest.approx(40 - np.pi / 9)


def test_format_5_cuts_its_steps_by_their_clocks():
    """Balls dropped from 4.9 to 5.1, in steps that each take them a share of their way to the floor."""
    old = Result.load(SAMPLES / "result-5.npz")
    box = old.at(0.8).bounding_box()
    assert [*box.lo, *box.hi] == pytest.approx([1.7, -8, 1.9, -8], abs=5e-3) and audit(old, count=8).passed

    def late(step):
        return step.clock and dataclasses.replace(step.clock, rows=step.clock.rows.translate([1e-3]))

    wrong = tuple(dataclasses.replace(step, clock=late(step)) for step in old.segments)
    assert "the instant's part" in audit(dataclasses.replace(old, segments=wrong), count=8).message
