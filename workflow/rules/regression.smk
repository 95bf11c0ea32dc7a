# Compares the results with the committed baseline; see docs/suite/regression.md.

BASELINE = Path("results/baseline.json")
if not BASELINE.exists() and (Path(workflow.basedir) / BASELINE).exists() and "cases" not in config:
    BASELINE = Path(workflow.basedir) / BASELINE


def tracked_records(_):
    jobs = SELECTED if IS_PARTIAL else [job for name in CHOSEN or PAPERS for job in JOBS[name]]
    return [paths.record(job) for job in jobs if job.paper in PAPERS and PAPERS[job.paper].in_summary]


rule regression:
    """It has no output, so it always runs. It takes every core, so that no other job disturbs the timing."""
    input:
        lambda wildcards: once_made(tracked_records(wildcards)),
    threads: workflow.cores
    params:
        records=tracked_records,
        partial="--partial" if IS_PARTIAL or CHOSEN else "",
    shell:
        "{PYTHON} -P -m reachlib regression history --baseline {BASELINE:q} && "
        "{PYTHON} -P -m reachlib regression check --baseline {BASELINE:q} --cases {CASES:q} "
        "--cores {threads} {params.partial} --records {params.records:q}"
