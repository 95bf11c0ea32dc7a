import threading
import time

from reachlib import Problem, reach
from reachlib.core.budget import Budget


def test_another_threads_work_does_not_count_toward_the_time_limit():
    """That thread uses up the whole limit, while the run itself needs about a fiftieth of it."""
    problem, spinners = Problem({"x": "-x"}, {"x": [1, 2]}, 1), []

    def spin():
        while time.thread_time() < 1:
            pass

    def wait_for_it(_):
        if not spinners:
            spinners.append(threading.Thread(target=spin))
            spinners[0].start()
            spinners[0].join()

    reach(problem)  # so that nothing is left to import
    assert reach(problem, time_limit=1, progress=wait_for_it).status == "complete" and spinners


def test_uncounted_work_does_not_run_into_the_limit_but_a_charge_does():
    budget = Budget(time_limit=100)
    with budget.uncounted():
        before = budget.seconds
        sum(range(100_000))
        assert budget.seconds == before
        budget.charge(101)
    assert budget.over
