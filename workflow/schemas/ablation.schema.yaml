$schema: https://json-schema.org/draft/2020-12/schema
description: An ablation. docs/suite/cases.md explains every key.
type: object
additionalProperties: false
required: [format, title, sweeps]
properties:
  format: {enum: [1, 2]}
  title: {$ref: "#/$defs/text"}
  note: {$ref: "#/$defs/text"}
  method: {$ref: "#/$defs/text"}
  repeats: {type: integer, minimum: 1, maximum: 100}
  time_limit: {$ref: "#/$defs/positive"}
  metrics:
    type: array
    minItems: 1
    uniqueItems: true
    items: {$ref: "#/$defs/text"}
  cases: {$ref: "#/$defs/cases"}
  sweeps:
    type: array
    minItems: 1
    items:
      type: object
      additionalProperties: false
      properties:
        label: {$ref: "#/$defs/text"}
        method: {$ref: "#/$defs/text"}
        cases: {$ref: "#/$defs/cases"}
        none_means: {type: object, additionalProperties: {$ref: "#/$defs/text"}}
        options:
          type: object
          propertyNames: {$ref: "#/$defs/name"}
          properties:
            initial_scale: {$ref: "#/$defs/positive"}
          additionalProperties: {$ref: "#/$defs/value"}
        grid: {$ref: "#/$defs/values"}
        one_at_a_time: {$ref: "#/$defs/values"}
$defs:
  cases:
    type: array
    minItems: 1
    items:
      type: object
      additionalProperties: false
      required: [model]
      properties:
        model: {$ref: "#/$defs/text"}
        case: {$ref: "#/$defs/text"}
        problem: {type: object}
  text: {type: string, minLength: 1}
  name: {type: string, pattern: "^[A-Za-z0-9][A-Za-z0-9_-]*$"}
  positive: {type: number, exclusiveMinimum: 0}
  value: {type: [number, string, boolean, "null"]}
  values:
    type: object
    minProperties: 1
    propertyNames: {$ref: "#/$defs/name"}
    properties:
      initial_scale: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/positive"}}
    additionalProperties: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/value"}}
