$schema: https://json-schema.org/draft/2020-12/schema
description: A case list. docs/suite/cases.md explains every key.
type: object
additionalProperties: false
required: [format, tables, cases]
properties:
  format: {enum: [1, 2]}
  tool: {$ref: "#/$defs/text"}
  published: {$ref: "#/$defs/name"}
  in_summary: {type: boolean}
  anchors: {type: object}
  tolerances:
    type: object
    additionalProperties:
      type: object
      additionalProperties: false
      minProperties: 1
      maxProperties: 1
      properties:
        absolute: {type: number, minimum: 0}
        relative: {type: number, minimum: 0}
        factor: {type: number, minimum: 1}
  figures:
    type: array
    uniqueItems: true
    items: {type: string, pattern: "^[a-z][a-z0-9_]*$"}
  tables:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [title]
      if: {required: [from]}
      then: {propertyNames: {enum: [title, from, note]}}
      else: {required: [metrics]}
      properties:
        title: {$ref: "#/$defs/text"}
        metrics: {$ref: "#/$defs/metrics"}
        runs: {$ref: "#/$defs/runs"}
        note:
          type: [string, array]
          minLength: 1
          items: {$ref: "#/$defs/text"}
        from:
          type: array
          minItems: 1
          items: {$ref: "#/$defs/name"}
  cases:
    type: array
    minItems: 1
    items:
      type: object
      additionalProperties: false
      required: [table, model]
      properties:
        table: {$ref: "#/$defs/name"}
        model: {$ref: "#/$defs/text"}
        case: {$ref: "#/$defs/text"}
        problem: {type: object}
        metrics: {$ref: "#/$defs/metrics"}
        runs: {$ref: "#/$defs/runs"}
        note: {$ref: "#/$defs/text"}
        not_comparable:
          type: object
          additionalProperties: {$ref: "#/$defs/text"}
        inferred:
          type: object
          additionalProperties:
            type: object
            additionalProperties: false
            required: [from, reason]
            properties:
              from: {$ref: "#/$defs/text"}
              reason: {$ref: "#/$defs/text"}
$defs:
  text: {type: string, minLength: 1}
  name: {type: string, pattern: "^[A-Za-z0-9][A-Za-z0-9_-]*$"}
  metrics:
    type: array
    minItems: 1
    uniqueItems: true
    items: {$ref: "#/$defs/text"}
  runs:
    type: array
    items:
      type: object
      additionalProperties: false
      required: [method]
      properties:
        method: {$ref: "#/$defs/text"}
        metrics: {$ref: "#/$defs/metrics"}
        optional: {type: boolean}
        options: {type: object}
        variant: {$ref: "#/$defs/text"}
        label: {$ref: "#/$defs/text"}
        algorithm: {enum: [published, improved, ours, outside]}
        own_settings: {$ref: "#/$defs/text"}
        tool: {type: [string, "null"]}
        save: {enum: [tube, final]}
        time_limit: {type: number, exclusiveMinimum: 0}
        memory_limit: {type: number, exclusiveMinimum: 0}
