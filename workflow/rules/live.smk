# Flow* as a live peer, if the program is there. Its records are its own, so its audits fail no target.

from reachlib.suite.flowstar import cases as live

try:
    FLOWSTAR = live.find_program(config.get("flowstar"))
    LIVE_CASES = live.load_cases(PAPERS[live.PAPER]) if live.PAPER in PAPERS else []
except InputError as error:
    sys.exit(f"error: {error}")
LIVE_RECORDS = {case.record(FLOWSTAR): case.job.name for case in LIVE_CASES if FLOWSTAR}
LIVE_TABLES = [live.STEM + suffix for suffix in paths.TABLE_SUFFIXES]


def live_products(target):
    names = (CHOSEN or PAPERS) if target == "all" else [target]
    return [*LIVE_RECORDS, *LIVE_TABLES] if LIVE_CASES and live.PAPER in names and not IS_PARTIAL else []


rule flowstar:
    input:
        ancient(rules.warm_up.output[0]),
    output:
        "results/live-flowstar/{run}.peer",
    params:
        cases=str(CASES / f"{live.PAPER}.yaml"),
        job=lambda wildcards, output: LIVE_RECORDS[output[0]],
    shell:
        "{SUITE} flowstar {params.cases:q} {params.job:q} {FLOWSTAR:q} {output:q}"


if LIVE_CASES:

    rule flowstar_table:
        input:
            report_sources(PAPERS[live.PAPER]),
            live.SOURCES,
            CASES / live.SETTINGS,
            records=[*(paths.record(case.job) for case in LIVE_CASES), *LIVE_RECORDS],
        output:
            LIVE_TABLES,
        params:
            cases=str(CASES / f"{live.PAPER}.yaml"),
        shell:
            "{SUITE} flowstar-table {params.cases:q} {input.records:q}"
