$schema: https://json-schema.org/draft/2020-12/schema
description: The file live/flowstar.yaml of release 0.1.0, which is read as optional runs of the list `peers`.
type: object
additionalProperties: false
required: [format, time_limit, cases]
properties:
  format: {const: 1}
  time_limit: {type: number, exclusiveMinimum: 0}
  cases:
    type: array
    items:
      type: object
      additionalProperties: false
      required: [model, settings]
      properties:
        model: {type: string}
        case: {type: string}
        settings: {type: object}
        time_limit: {type: number, exclusiveMinimum: 0}
