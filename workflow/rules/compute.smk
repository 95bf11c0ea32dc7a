# Batches of rows. A record's name holds the hash of all that it depends on, so no date matters.

YARDSTICK = "results/yardstick.json"
RUN = {}  # what `onstart` hands to the other handlers

quieten(workflow, logger)


# Not a rule: a file that is made anew in every run would make every job that reads it rerun.
onstart:
    solves = {job: BATCHES[job.output[0]] for job in workflow.dag.jobs if job.rule.name == "solve"}
    try:
        lock_directory()
        for job, rows in solves.items():
            if workflow.dag.reason(job).forced and not workflow.touch:
                for row in rows:
                    Path(row.record).unlink(missing_ok=True)
        RUN["progress"] = progress = Progress([row for rows in solves.values() for row in rows])
        launch(
            CASES,
            YARDSTICK if progress.has_work else None,
            0 if workflow.non_local_exec else workflow.cores,
        )
    except InputError as error:
        sys.exit(f"error: {error}")
    progress.start()


onsuccess:
    made = [Path(file).resolve() for job in workflow.dag.jobs for file in job.output]
    pages = [f"The report is {path}" for path in made if path.name == "report.html"]
    folders = {
        path for file in made for path in file.parents if path.parent == Path("paper_tables").resolve()
    }
    RUN["progress"].finish(
        "\n".join(pages or [f"Tables and figures are in {path}" for path in sorted(folders)])
    )


onerror:
    RUN["progress"].finish(
        f"The workflow failed. Snakemake's log is {log[0]}" if log else "The workflow failed."
    )


# The code's hash is in the name. As a changed parameter, it would make Snakemake run this rule alone, and
# overlook the missing outputs of the jobs that take its own as ancient.
rule warm_up:
    """Compile the kernels once, before the rows."""
    output:
        touch(f"results/kernels.{library_fingerprint()}.ready"),
    threads: workflow.cores
    shell:
        "rm -f results/kernels.*ready && {SUITE} warm-up {threads}"


rule solve:
    """Make the missing records of a batch. Locally, the warm process spreads them over all free cores."""
    input:
        ancient(rules.warm_up.output[0]),
    output:
        touch(paths.BATCHES + "/{batch}.{fingerprint}"),
    priority: 1  # the reports then fill the cores beside the last rows
    params:
        rows=lambda _, output: [word for row in BATCHES[output[0]] for word in (row.name, row.record)],
    shell:
        "rm -f {paths.BATCHES}/{wildcards.batch}.* && {SUITE} solve {CASES:q} {YARDSTICK} {threads} {params.rows:q}"
