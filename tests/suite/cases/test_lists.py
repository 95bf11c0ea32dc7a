import re

import pytest
import yaml

from reachlib.errors import InputError
from reachlib.files import data_root
from reachlib.methods import make_method
from reachlib.model import load
from reachlib.suite.cases.lists import load_paper, load_papers
from reachlib.suite.papers import paper_names
from reachlib.suite.reporting.comparison import read_published
from reachlib.suite.running.metrics import find_metric

PAPERS = load_papers(data_root() / "benchmarks")


@pytest.mark.parametrize("paper", PAPERS.values(), ids=PAPERS)
def test_bundled_lists_name_only_things_that_exist(paper):
    tools = {key[3] for key in read_published(paper)}
    for job in paper.jobs:
        make_method(job.method, job.options)
        load(job.model_file).replace(**job.problem)
        assert all(find_metric(paper.home, name) for name in job.metrics)
        assert job.tool is None or job.tool in tools
    assert set(paper.figures) <= set(paper_names(paper.home, "figures"))


def test_a_tables_runs_follow_each_cases_own(document, write_list):
    document["tables"]["1"]["runs"] = [{"method": "linearization", "variant": "a/b", "tool": None}]
    own, shared = load_paper(write_list(document)).jobs
    assert (own.name, own.tool) == ("mine/1+decay+default+linearization", "Theirs")
    assert (shared.name, shared.tool) == ("mine/1+decay+default+linearization+a-b", None)


def test_scientific_notation_is_a_number(document, write_list):
    text = yaml.safe_dump(document).replace("step: 0.1", "step: 1e-2")
    assert load_paper(write_list(text)).jobs[0].options == {"step": 0.01}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("options:", "optoins:", "cases[0].runs[0]: unknown key 'optoins'. Did you mean 'options'?"),
        ("- model:", "- modle:", "cases[0]: unknown key 'modle'. Did you mean 'model'?"),
        ("decay.toml", "van_der_poll", "Did you mean 'van_der_pol'?"),
        ("table: '1'", "table: '2'", "cases[0].table: '2' is not one of 1"),
        ("format: 1", "format: 3", "format: 3 is not one of [1, 2]"),
        ("format: 1", "format: 1\nformat: 1", "repeated key 'format'"),
        ("format: 1", "format: [", "line"),
        ("format: 1", "format: 1\npublished: absent", "there is no file"),
        ("  runs:", "  not_comparable: {time: slow}\n  runs:", "'time' is not one of time_s"),
        ("  runs:", "  inferred: {time_s: {from: t, reason: r}}\n  runs:", "inferred: 't' is not one of"),
        ("tables:", "tables:\n  more: {title: More, from: [absent]}", "no case belongs to table 'absent'"),
        ("  runs:", "  runs:\n  - method: linearization", "give it a variant"),
    ],
)
def test_a_mistake_is_named(document, write_list, old, new, message):
    path = write_list(yaml.safe_dump(document).replace(old, new))
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        load_paper(path)
    assert str(path) in str(caught.value)
