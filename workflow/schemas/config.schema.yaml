$schema: https://json-schema.org/draft/2020-12/schema
description: What `snakemake --config` accepts.
type: object
additionalProperties: false
properties:
  cases:
    description: A folder of case lists, to use in place of benchmarks/.
    type: string
