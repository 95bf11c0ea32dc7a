# One job per case and run. A record's name holds the hash of all that it depends on, so no date matters.

SAVED = [job.name for paper in PAPERS.values() for job in paper.jobs if job.save]
YARDSTICK = "results/yardstick.json"


# Not a rule: a file that is made anew in every run would make every job that reads it rerun.
onstart:
    try:
        launch(CASES, YARDSTICK, local=not workflow.non_local_exec)
    except InputError as error:
        sys.exit(f"error: {error}")


# The code's hash is in the name. As a changed parameter, it would make Snakemake run this rule alone, and
# overlook the missing records of the jobs that take its output as ancient.
rule warm_up:
    """Compile the kernels once, before the parallel jobs."""
    output:
        touch(f"results/kernels.{library_fingerprint()}.ready"),
    shell:
        "rm -f results/kernels.*ready && {SUITE} warm-up"


rule solve:
    input:
        ancient(rules.warm_up.output[0]),
    output:
        record="results/{job}.{fingerprint}.json",
    shell:
        "{SOLVE} {CASES:q} {wildcards.job:q} {YARDSTICK:q} {output.record:q}"


use rule solve as solve_and_save with:
    output:
        record="results/{job}.{fingerprint}.json",
        sets="results/{job}.{fingerprint}.npz",
    wildcard_constraints:
        job=one_of(SAVED),


ruleorder: solve_and_save > solve
