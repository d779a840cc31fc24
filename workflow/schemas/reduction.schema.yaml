$schema: https://json-schema.org/draft/2020-12/schema
description: config/reduction.yaml; docs/reduction.md explains the keys
type: object
additionalProperties: false
required: [format_version, reduction]
properties:
  format_version: {const: 1}
  reduction:
    type: object
    additionalProperties: false
    required: [archive, nights, extraction, photometry, limb_darkening, simulation]
    properties:
      archive:
        type: object
        additionalProperties: false
        required: [tap_url, download_url, programme, calibration_days, connections, attempts, pause,
                   timeout]
        properties:
          tap_url: {$ref: "#/$defs/url"}
          download_url: {$ref: "#/$defs/url"}
          programme: {type: string, pattern: "^[0-9A-Za-z.()-]+$"}
          calibration_days: {type: number, minimum: 0, maximum: 60}
          connections: {type: integer, minimum: 1, maximum: 8}
          attempts: {type: integer, minimum: 1, maximum: 20}
          pause: {type: number, minimum: 0}
          timeout: {$ref: "#/$defs/positive"}
      nights:
        type: object
        additionalProperties:
          type: object
          additionalProperties: false
          required: [date, grism]
          properties:
            date: {description: "YYYY-MM-DD, which YAML reads as a date or, in quotes, as text"}
            grism: {enum: [600B, 600RI]}
            folder: {type: [string, "null"]}
            target: {$ref: "#/$defs/star"}
            comparisons: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/star"}}
            arc_mask: {type: [string, integer]}
            skip: {type: array, items: {type: string}}
      extraction:
        type: object
        additionalProperties: false
        required: [aperture, sky, flat_field, cosmic_ray_sigma, saturation, max_arc_rms]
        properties:
          aperture: {type: number, minimum: 0.5}
          sky: {type: array, minItems: 2, maxItems: 2, items: {$ref: "#/$defs/positive"}}
          flat_field: {type: boolean}
          cosmic_ray_sigma: {type: number, minimum: 3}
          saturation: {type: number, minimum: 1000, maximum: 65535}
          max_arc_rms: {$ref: "#/$defs/positive"}
      photometry:
        type: object
        additionalProperties: false
        required: [zero_point, transit_duration, max_rejected]
        properties:
          zero_point: {enum: [star, arc]}
          transit_duration: {$ref: "#/$defs/positive"}
          max_rejected: {type: number, minimum: 0, exclusiveMaximum: 1}
      limb_darkening:
        type: object
        additionalProperties: false
        required: [star, timeout]
        properties:
          star:
            type: object
            additionalProperties: false
            required: [teff, logg, feh]
            properties:
              teff: {$ref: "#/$defs/measured", prefixItems: [{minimum: 2300, maximum: 12000}]}
              logg: {$ref: "#/$defs/measured", prefixItems: [{minimum: 0, maximum: 6}]}
              feh: {$ref: "#/$defs/measured", prefixItems: [{minimum: -4, maximum: 1}]}
          timeout: {$ref: "#/$defs/positive"}
      simulation:
        type: object
        additionalProperties: false
        required: [layout, wavelength_offset, missing_exposures]
        properties:
          layout: {enum: [window, full]}
          wavelength_offset: {type: number, minimum: -30, maximum: 30}
          missing_exposures: {type: array, items: {type: integer, minimum: 0}}
          odd: {type: boolean}

$defs:
  positive: {type: number, exclusiveMinimum: 0}
  url: {type: string, pattern: "^https?://[^/\\s]+"}
  star: {type: string, pattern: "^CHIP[12]-[0-9]+$"}
  measured:
    type: array
    minItems: 2
    maxItems: 2
    prefixItems: [{type: number}, {$ref: "#/$defs/positive"}]
