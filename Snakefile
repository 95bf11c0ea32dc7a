# Regenerates the papers' tables and figures. Each case list in benchmarks/ is a target; see docs/suite.md.

from snakemake.utils import min_version, validate

min_version("9.0")
validate(config, "workflow/schemas/config.schema.yaml")


include: "workflow/rules/common.smk"
include: "workflow/rules/compute.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        "results/all.audited",
        products("all"),


for name in PAPERS:

    rule:
        name:
            name
        input:
            f"results/{name}.audited",
            products(name),
