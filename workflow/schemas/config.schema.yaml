$schema: https://json-schema.org/draft/2020-12/schema
description: What `snakemake --config` accepts.
type: object
additionalProperties: false
properties:
  papers:
    description: The case lists that the default target builds. `ablations` counts as one.
    type: [string, array, "null"]
  models:
    description: Only runs on these models.
    type: [string, array, "null"]
  methods:
    description: Only runs of these methods.
    type: [string, array, "null"]
  flowstar:
    description: The Flow* program to run beside ours, or off. By default, `flowstar` if it is on PATH.
    type: [string, boolean]
  cases:
    description: A folder of case lists, to use in place of benchmarks/.
    type: string
