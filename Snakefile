# Regenerates the papers' tables and figures. Each case list in benchmarks/ is a target; see docs/suite/running.md.

from snakemake.utils import min_version

min_version("9.0")


include: "workflow/rules/installation.smk"
include: "workflow/rules/common.smk"
include: "workflow/rules/compute.smk"
include: "workflow/rules/selection.smk"
include: "workflow/rules/ablations.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/page.smk"
include: "workflow/rules/regression.smk"


rule all:
    default_target: True
    input:
        goal("all"),
        page_of("all"),
        [paths.DOCUMENT] if page_of("all") else [],


for name in JOBS:

    rule:
        name:
            name
        input:
            goal(name),
            page_of(name),
