$schema: https://json-schema.org/draft/2020-12/schema
description: config/studies.yaml; docs/simulations.md and docs/scaling.md explain the keys
type: object
additionalProperties: false
required: [format_version, simulations, scaling]
properties:
  format_version: {const: 1}
  simulations:
    type: object
    additionalProperties: false
    required:
      [seed, datasets, batch, validation_datasets, time, wavelength, hosts, planet, noise, priors,
       cases]
    properties:
      seed: &seed {type: integer, minimum: 0, maximum: 4294967295}
      datasets: &by_scale
        type: object
        additionalProperties: false
        required: [test, standard, full]
        properties:
          test: &several {type: integer, minimum: 2}
          standard: *several
          full: *several
      batch: &count {type: integer, minimum: 1}
      validation_datasets: *count
      time:
        type: object
        additionalProperties: false
        required: [start, stop, exposures]
        properties:
          start: {type: number}
          stop: {type: number}
          exposures: {type: integer, minimum: 10, maximum: 600}
      wavelength:
        type: object
        additionalProperties: false
        required: [start, stop, channels]
        properties:
          start: &positive {type: number, exclusiveMinimum: 0}
          stop: *positive
          channels: {type: integer, minimum: 4, maximum: 64}
      hosts:
        type: object
        additionalProperties: false
        required: [sources, count]
        properties:
          sources:
            type: array
            minItems: 1
            uniqueItems: true
            items: {enum: [archive, tepcat, distribution]}
          count: *count
      planet:
        type: object
        additionalProperties: false
        required: [period, a_rs, b, radius, slope, k, line]
        properties:
          period: &range {type: array, minItems: 2, maxItems: 2, items: *positive}
          a_rs: {type: array, minItems: 2, maxItems: 2, items: {type: number, minimum: 1.5}}
          b:
            {type: array, minItems: 2, maxItems: 2,
             items: {type: number, minimum: 0, exclusiveMaximum: 1}}
          radius:
            {type: array, minItems: 2, maxItems: 2,
             items: {type: number, minimum: 0.01, maximum: 0.4}}
          slope: {type: number}
          k: {type: number}
          line: *positive
      noise:
        type: object
        additionalProperties: false
        required: [h, l_t, sigma]
        properties: {h: *range, l_t: *range, sigma: *range}
      priors:
        type: object
        additionalProperties: false
        required: [h, l_t, l_wavelength, sigma]
        properties: {h: *range, l_t: *range, l_wavelength: *range, sigma: *range}
      cases:
        type: object
        propertyNames: {pattern: "^[1-9][0-9]{0,5}$"}
        additionalProperties:
          type: [object, "null"]
          additionalProperties: false
          required: [l_wavelength, methods]
          properties:
            l_wavelength:
              if: {type: string}
              then: {enum: [independent, common]}
              else: *range
            methods:
              type: array
              minItems: 1
              uniqueItems: true
              items: {enum: [1d, hybrid, 2d, 1d_cm, 2d_cm]}
  calibration:
    type: object
    additionalProperties: false
    required: [seed, sets, by_channel, batch, regimes, nonlinear]
    properties:
      seed: *seed
      sets: *by_scale
      by_channel: *by_scale
      batch: *count
      regimes:
        type: array
        minItems: 1
        uniqueItems: true
        items: &regime {enum: [ground, wfc3, jwst, white, shallow, grazing, visits, active]}
      nonlinear: {type: array, items: *regime}
  scaling:
    type: object
    additionalProperties: false
    required: [test, standard, full]
    properties:
      test: &grid
        type: object
        additionalProperties: false
        required: [channels, exposures, dense_memory_mb]
        properties:
          channels: &sizes {type: array, minItems: 1, uniqueItems: true, items: *several}
          exposures: *sizes
          dense_memory_mb: {type: number, minimum: 0}
      standard: *grid
      full: *grid
