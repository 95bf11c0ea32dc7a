import pytest

from reachlib.errors import InputError
from reachlib.files import data_root
from reachlib.suite.cases.lists import load_paper
from reachlib.suite.cases.selection import check_config, select_jobs

JOBS = list(load_paper(data_root() / "benchmarks/smoke.yaml").jobs)


@pytest.mark.parametrize(
    ("config", "count"),
    [
        ({"models": "brusselator"}, 1),
        ({"models": "brusselator, van_der_pol"}, 2),
        ({"models": ["brusselator", "van_der_pol"], "methods": "linearization"}, 1),
    ],
)
def test_models_and_methods_select(config, count):
    check_config(config)
    selected = select_jobs(config, JOBS, JOBS)
    assert len(selected) == count
    assert selected[0].model == "brusselator"


@pytest.mark.parametrize(
    ("config", "fix"),
    [
        ({"model": "brusselator"}, "Did you mean 'models'"),
        ({"models": "bruselator"}, "Did you mean 'brusselator'"),
        ({"models": ""}, "as in models=brusselator"),
        ({"models": 3}, "string"),
        ({"models": "brusselator", "methods": "polynomialization"}, "are run with linearization"),
    ],
)
def test_a_mistake_gets_its_fix(config, fix):
    with pytest.raises(InputError, match=fix):
        check_config(config)
        select_jobs(config, JOBS, JOBS)
