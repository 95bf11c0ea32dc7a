# `--config models=... methods=...` makes one table of its own. The papers' tables are whole or not written.

if IS_PARTIAL:

    rule selection_table:
        input:
            once_made(RECORDS[job.name] for job in SELECTED),
        output:
            multiext(f"{SELECTION}/table", ".csv", ".md"),
        params:
            records=[RECORDS[job.name] for job in SELECTED],
        shell:
            "{SUITE} selection {CASES:q} {params.records:q}"

    rule check_selection:
        input:
            rules.selection_table.output,
        output:
            touch(f"{SELECTION}/audited"),
        params:
            records=rules.selection_table.params.records,
        shell:
            "{SUITE} check {params.records:q}"
