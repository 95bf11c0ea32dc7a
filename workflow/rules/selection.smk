# `--config models=... methods=...` makes one table of its own. The papers' tables are whole or not written.

if IS_PARTIAL:

    rule selection_table:
        input:
            records=[paths.record(job) for job in SELECTED],
        output:
            multiext(f"{SELECTION}/table", ".csv", ".md"),
        params:
            names=[job.name for job in SELECTED],
        shell:
            "{SUITE} selection {CASES:q} {input.records:q}"

    rule check_selection:
        input:
            rules.selection_table.output,
            records=rules.selection_table.input.records,
        output:
            touch(f"{SELECTION}/audited"),
        shell:
            "{SUITE} check {input.records:q}"
