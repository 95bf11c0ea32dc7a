import numpy as np
import pytest
from numpy.testing import assert_equal

from reachlib.errors import InputError
from reachlib.sets import Interval, PolyZonotope, SetUnion, Zonotope
from reachlib.sets.storage import pack, unpack

SETS = [SetUnion([Interval([0], [1]), Zonotope([2], [[3, 4]])]), PolyZonotope([5], [[6]], [[7]], [[2]], [-1])]
FORMAT_1 = {
    "set_layout": np.array([1, 3, 1, 2, 0, 0, 0, 1, 0, 0, 0, 1, 1, 0, 2, 0, 2, 1, 1, 1, 1]),
    "set_numbers": np.arange(8.0),
    "set_exponents": np.array([2], np.int16),
    "set_ids": np.array([-1]),
}


def test_format_1():
    assert_equal(pack(SETS), FORMAT_1)
    assert repr(unpack(FORMAT_1)) == repr(SETS)
    assert unpack(pack([])) == []


def test_round_trip_through_a_file(make, tmp_path):
    originals = [make(0), make(1)]
    np.savez(tmp_path / "sets.npz", **pack(originals))
    with np.load(tmp_path / "sets.npz") as arrays:
        for original, loaded in zip(originals, unpack(arrays), strict=True):
            for field in ("center", "dependent", "independent", "exponents", "ids"):
                assert np.array_equal(getattr(original, field), getattr(loaded, field))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"set_layout": np.array([2])}, "format"),
        ({"set_layout": np.array([1, 0])}, "five counts"),
        ({"set_layout": np.array([1, 9, 1, 0, 0, 0])}, "has the row"),
        ({"set_numbers": np.arange(7.0)}, "too short"),
        ({"set_numbers": np.arange(9.0)}, "too long"),
    ],
)
def test_damage_is_reported(change, message):
    with pytest.raises(InputError, match=message):
        unpack(FORMAT_1 | change)
