import math

from reachlib.suite.cases.lists import load_paper
from reachlib.suite.running.job import run_job
from reachlib.suite.running.records import Record


def test_a_record_of_a_run_for_all_time(document, write_list, tmp_path):
    document["cases"][0] |= {"problem": {"horizon": "inf"}, "runs": [{"method": "flowmap"}]}
    record, _ = run_job(load_paper(write_list(document)).jobs[0], yardstick_seconds=0.6)
    record.write(tmp_path / "record.json")
    again = Record.read(tmp_path / "record.json")
    assert again.reached_time == math.inf and again.audit["passed"] and again.metrics["final_width_x"] < 0.1
