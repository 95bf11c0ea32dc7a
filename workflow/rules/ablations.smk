# The ablations' tables, figures and sentences. One job draws them all, as importing seaborn costs more than a figure.

if ABLATIONS:

    rule ablation_reports:
        input:
            as_is([ablation.path for ablation in ABLATIONS.values()]),
            reporting_sources(),
            once_made(records_of("ablations")),
        output:
            [path for ablation in ABLATIONS.values() for path in ablation.outputs],
        params:
            records=records_of("ablations"),
        shell:
            "{SUITE} ablations {CASES:q} {params.records:q}"
