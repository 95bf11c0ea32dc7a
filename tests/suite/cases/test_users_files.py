from pathlib import Path

import pytest

from reachlib import InputError
from reachlib.suite.cases.loading import read_yaml

TEXT = "format: 1\ncases:\n  - {model: θ, problem: {horizon: -1E-3}}\n"


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n").replace(": ", ":\t").encode(),
        TEXT.replace("-1", "\u22121").replace(": ", ":\u00a0").encode(),
    ],
)
def test_lists_as_people_save_them(data, tmp_path):
    (tmp_path / "a.yaml").write_bytes(data)
    assert read_yaml(tmp_path / "a.yaml") == {
        "format": 1,
        "cases": [{"model": "θ", "problem": {"horizon": -0.001}}],
    }


def test_a_missing_list_is_named():
    with pytest.raises(InputError, match=r"nowhere\.yaml: cannot read"):
        read_yaml(Path("nowhere.yaml"))


def test_words_and_numbers_mean_what_they_did_in_the_first_release(tmp_path):
    (tmp_path / "a.yaml").write_text("{y: no, n: on, step: 1e-4, count: 1_000}")
    assert read_yaml(tmp_path / "a.yaml") == {"y": False, "n": True, "step": 1e-4, "count": 1000}
    (tmp_path / "a.yaml").write_text("a: &a {x: 1}\nb: {<<: *a, z: 1, z: 2}")
    with pytest.raises(InputError, match="repeated key 'z'"):
        read_yaml(tmp_path / "a.yaml")
