import threading
import time

from reachlib import Problem, reach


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
