# One job per case and run. A record's name holds the hash of all that it depends on, so no date matters.

SAVED = [job.name for paper in PAPERS.values() for job in paper.jobs if job.save]


rule warm_up:
    """Compile the kernels and time the yardstick, once in each workflow run that has a job to do."""
    output:
        temp("results/yardstick.json"),
    shell:
        "{SUITE} warm-up {output:q}"


rule solve:
    input:
        yardstick=ancient(rules.warm_up.output[0]),
    output:
        record="results/{job}.{fingerprint}.json",
    shell:
        "{SUITE} solve {CASES:q} {wildcards.job:q} {input.yardstick:q} {output.record:q}"


use rule solve as solve_and_save with:
    output:
        record="results/{job}.{fingerprint}.json",
        sets="results/{job}.{fingerprint}.npz",
    wildcard_constraints:
        job=one_of(SAVED),


ruleorder: solve_and_save > solve
