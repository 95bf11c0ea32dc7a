$schema: https://json-schema.org/draft/2020-12/schema
description: What the report says about a paper's misprints and gaps.
type: object
additionalProperties: false
required: [format, errata]
properties:
  format: {const: 1}
  title: {type: string}
  errata:
    type: array
    items:
      type: object
      additionalProperties: false
      required: [where, text]
      properties:
        where: {type: string}
        text: {type: string}
