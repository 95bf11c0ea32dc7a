# Compares the results with the committed baseline; see docs/suite/regression.md.

from reachlib.suite.regression.locations import baseline_file

BASELINE = baseline_file(CASES)


def tracked_records(_):
    jobs = SELECTED if IS_PARTIAL else [job for name in CHOSEN or PAPERS for job in JOBS[name]]
    tracked = (job for job in jobs if job.paper in PAPERS and PAPERS[job.paper].in_summary)
    return [paths.record(job) for job in tracked if not job.is_outside]


def regression_action(_):
    """The first run has nothing to compare with, so it becomes the baseline."""
    if not BASELINE.exists():
        return ["accept"]
    return ["check", "--partial"] if IS_PARTIAL or CHOSEN else ["check"]


rule regression:
    """It has no output, so it always runs. It takes every core, so that no other job disturbs the timing."""
    input:
        lambda wildcards: once_made(tracked_records(wildcards)),
    threads: workflow.cores
    params:
        records=tracked_records,
        action=regression_action,
    shell:
        "(test ! -f {BASELINE:q} || {PYTHON} -P -m reachlib regression history --baseline {BASELINE:q}) && "
        "{PYTHON} -P -m reachlib regression {params.action} --baseline {BASELINE:q} --cases {CASES:q} "
        "--cores {threads} --records {params.records:q}"
