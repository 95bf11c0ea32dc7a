# The ablations' tables, figures and sentences. One job draws them all, as importing seaborn costs more than a figure.

if ABLATIONS:

    rule ablation_reports:
        input:
            [ablation.path for ablation in ABLATIONS.values()],
            reporting_sources(),
            records=records_of("ablations"),
        output:
            [path for ablation in ABLATIONS.values() for path in ablation.outputs],
        shell:
            "{SUITE} ablations {CASES:q} {input.records:q}"
