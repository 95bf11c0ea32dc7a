# Records become tables and figures. The audits are checked last, by a rule that owns none of them.

for paper in PAPERS.values():

    rule:
        name:
            f"{paper.name}_tables"
        input:
            as_is(report_sources(paper)),
            once_made(records_of(paper.name)),
        output:
            paths.tables(paper),
        params:
            cases=as_is(str(paper.path)),
            records=records_of(paper.name),
        shell:
            "{SUITE} tables {params.cases:q} {params.records:q}"

    if paper.figures:

        rule:
            name:
                f"{paper.name}_figures"
            input:
                as_is(report_sources(paper)),
                once_made(records_of(paper.name)),
            output:
                paths.figures(paper),
            params:
                cases=as_is(str(paper.path)),
                records=records_of(paper.name),
            shell:
                "{SUITE} figures {params.cases:q} {params.records:q}"


rule summary:
    input:
        [paths.summary(paper) for paper in papers_of("all")],
    output:
        paths.SUMMARY,
    shell:
        "{SUITE} summary {CASES:q}"


if HAS_HEADLINE:

    rule headline_figure:
        input:
            as_is([path for name in paths.HEADLINE_PAPERS for path in report_sources(PAPERS[name])]),
            [paths.summary(PAPERS[name]) for name in paths.HEADLINE_PAPERS],
        output:
            paths.with_pdf(paths.HEADLINE),
        shell:
            "{SUITE} headline {CASES:q}"


rule latex_document:
    input:
        lambda _: [path for path in shown_on_page("all") if path.endswith(".tex")],
    output:
        paths.DOCUMENT,
    shell:
        "{SUITE} document {output:q} {input:q}"


rule latex_pdf:
    """All tables in one PDF. It needs pdfLaTeX, so it is no part of the default target."""
    input:
        paths.DOCUMENT,
    output:
        "paper_tables/tables.pdf",
    shell:
        "cd paper_tables && pdflatex -interaction=batchmode -halt-on-error tables && rm tables.aux tables.log"


rule check_audits:
    """Bring summary.csv up to date with the target's rows, then fail if any of its audits did."""
    input:
        lambda wildcards: once_made(products(wildcards.target)),
        lambda wildcards: page_of(wildcards.target),
    output:
        touch("results/{target}.audited"),
    params:
        records=lambda wildcards: records_of(wildcards.target),
    shell:
        "{SUITE} summary {CASES:q} && {SUITE} check {params.records:q}"
