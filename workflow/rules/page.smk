# The HTML report. A list outside the default target, such as smoke, gets a page of its own.

from reachlib.suite.regression.locations import history_file


def page_of(target):
    """The target's page, as a list of one file or none."""
    if IS_PARTIAL or target == "ablations" or (target == "all" and CHOSEN):
        return []
    if target == "all":
        return ["paper_tables/report.html"]
    return [] if PAPERS[target].in_summary else [f"paper_tables/{target}/report.html"]


def shown_on_page(target):
    files = products(target) + (products("ablations") if target == "all" else [])
    return [path for path in files if path != paths.SUMMARY]


for target in ["all", *PAPERS]:
    if page_of(target):

        rule:
            name:
                f"{target}_page"
            input:
                sorted(PACKAGE.glob("suite/reporting/page/*.*")),
                as_is(sorted(CASES.glob("errata/*.yaml"))),
                as_is(list(filter(Path.is_file, [history_file(CASES)]))),
                once_made(shown_on_page(target)),
            output:
                page_of(target),
            params:
                shown=shown_on_page(target),
            shell:
                "{SUITE} page {CASES:q} {output:q} {params.shown:q}"
