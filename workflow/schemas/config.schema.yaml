$schema: https://json-schema.org/draft/2020-12/schema
description: config/config.yaml; docs/config.md explains the keys
type: object
additionalProperties: false
required: [format_version, scale, seed, planet, priors, nights, analyses]
properties:
  format_version: {const: 1}
  scale: {enum: [standard, full, test]}
  source: {$ref: "#/$defs/source"}
  mirror: {type: [string, "null"]}
  seed: {$ref: "#/$defs/seed"}
  device: {enum: [cpu, gpu]}
  planet: {$ref: "#/$defs/planet", required: [ra, dec, period_sd]}
  priors: {$ref: "#/$defs/priors"}
  nights:
    type: object
    minProperties: 1
    propertyNames: {$ref: "#/$defs/name", not: {const: joint}}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [sources]
      properties:
        sources: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/source"}}
        bins: {type: array, minItems: 2, uniqueItems: true, items: {$ref: "#/$defs/positive"}}
        priors: {$ref: "#/$defs/priors"}
        published: {$ref: "#/$defs/published"}
        simulated: {$ref: "#/$defs/simulated"}
        user: {$ref: "#/$defs/user"}
        planet: {$ref: "#/$defs/planet"}
      dependentRequired: {planet: [user]}
      dependentSchemas:
        user: {properties: {sources: {const: [user]}}}
      allOf:
        - if: {properties: {sources: {contains: {const: user}}}}
          then: {required: [user]}
          else: {required: [bins]}
        - if: {properties: {sources: {contains: {const: published}}}}
          then: {required: [published]}
        - if: {properties: {sources: {contains: {const: simulated}}}}
          then: {required: [simulated]}
  analyses:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [model]
      properties:
        model: {enum: [white, 1d, 2d]}
        nights: {$ref: "#/$defs/names"}
        scales: {type: array, items: {$ref: "#/properties/scale"}}
        on_request: {type: array, items: {$ref: "#/$defs/name"}}
        orbit: {$ref: "#/$defs/name"}
        orbit_prior_from: {type: object, additionalProperties: {$ref: "#/$defs/name"}}
        start_from: {type: [string, "null"]}
        anchor: {$ref: "#/$defs/name"}
        depths: {enum: [free, atmosphere]}
        mask_transit: {type: boolean}
        converge: {enum: [results, all]}
        max_draws: {type: integer, minimum: 10}
        sampler: {enum: [auto, blocked, nuts]}
        priors: {$ref: "#/$defs/priors"}
  joint:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [nights]
      properties:
        nights: {$ref: "#/$defs/names", minItems: 2}
        start_from: {type: [string, "null"]}
        anchor: {$ref: "#/$defs/name"}
        converge: {enum: [results, all]}
        max_draws: {type: integer, minimum: 10}
        sampler: {enum: [auto, blocked, nuts]}
        priors: {$ref: "#/$defs/priors"}
  fits:  # each is checked as a fit file is
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties: {type: object}
  spectra:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [file]
      dependentRequired: {url: [sha256], sha256: [url]}
      properties:
        file: {type: string}
        covariance: {type: string}
        url: {type: string}
        sha256: {$ref: "#/$defs/sha256"}
        credit: {type: string}
        select: {type: object, additionalProperties: {type: string}}

$defs:
  source: {enum: [published, archive, simulated, user]}
  seed: {type: integer, minimum: 0, maximum: 2147483647}
  name: {type: string, pattern: "^[A-Za-z0-9][A-Za-z0-9_-]*$"}
  names: {type: array, uniqueItems: true, items: {$ref: "#/$defs/name"}}
  words: {type: array, items: {type: string}}
  positive: {type: number, exclusiveMinimum: 0}
  pair: {type: array, minItems: 2, maxItems: 2, items: {type: number}}
  positive_pair: {$ref: "#/$defs/pair", items: {$ref: "#/$defs/positive"}}
  sha256: {type: string, pattern: "^[0-9a-f]{64}$"}
  priors:
    type: object
    additionalProperties:
      type: [object, "null"]
      additionalProperties: false
      minProperties: 1
      maxProperties: 1
      properties:
        uniform: {$ref: "#/$defs/pair"}
        log_uniform: {$ref: "#/$defs/positive_pair"}
        normal: {$ref: "#/$defs/pair"}
        fixed: {type: number}
        grid_scale: {$ref: "#/$defs/positive_pair"}
        about_model: {$ref: "#/$defs/positive"}
  planet:
    type: object
    additionalProperties: false
    required: [name, period, transit_time, scale_height, stellar_radius, lines]
    if: {properties: {transit_time: {required: [hjd_utc]}}}
    then: {required: [ra, dec]}
    properties:
      name: {type: string}
      ra: {type: number, minimum: 0, maximum: 360}
      dec: {type: number, minimum: -90, maximum: 90}
      period: {$ref: "#/$defs/positive"}
      period_sd: {type: number, minimum: 0}
      transit_time:
        type: object
        additionalProperties: false
        minProperties: 1
        maxProperties: 1
        properties:
          hjd_utc: {type: number, minimum: 2400000}
          bjd_tdb: {type: number, minimum: 2400000}
      scale_height: {$ref: "#/$defs/positive"}
      stellar_radius: {$ref: "#/$defs/positive"}
      lines:
        type: object
        propertyNames: {pattern: "^[a-z][a-z0-9]*$"}
        additionalProperties: {$ref: "#/$defs/positive"}
  user:
    type: object
    additionalProperties: false
    required: [files, a_rs, impact]
    properties:
      files: {type: [string, array], minItems: 1, items: {type: string}}
      credit: {type: string}
      a_rs: {type: number, exclusiveMinimum: 1}
      impact: {type: number, minimum: 0, exclusiveMaximum: 1.5}
      outliers: {enum: [marginalise, replace]}
      read:
        type: object
        additionalProperties: false
        properties:
          columns: {type: object, additionalProperties: {type: string}}
          heading: {$ref: "#/$defs/words"}
          wavelengths: {type: [string, array], items: {$ref: "#/$defs/positive"}}
          wavelength_unit: {type: string}
          times: {type: string}
          time_unit: {type: string}
          time_zero: {type: number}
          first_axis: {enum: [time, wavelength]}
          dataset: {type: string}
          instrument: {type: string}
          drop_channels: {type: array, items: {type: integer}}
      model:
        type: object
        additionalProperties: false
        properties:
          kernel: {enum: [squared_exponential, matern52, matern32, exponential]}
          regressors: {$ref: "#/$defs/words"}
          gp_inputs: {$ref: "#/$defs/words"}
          errors: {enum: [channel_scales, pooled, one_scale, ignore]}
          wss: {enum: [per_channel, shared]}
          limb_darkening: {enum: [per_channel, smooth]}
          law: {enum: [quadratic, linear, power2, nonlinear]}
          star: {type: array, items: {type: number}, minItems: 3, maxItems: 3}
          intensities: {type: string}
          eccentricity: {type: number, minimum: 0, exclusiveMaximum: 1}
          omega: {type: number}
          exposure_time: {type: number, minimum: 0, maximum: 10000}
          eclipse: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
  published:
    type: object
    additionalProperties: false
    required: [credit, folder, url, sha256]
    properties:
      credit: {type: string}
      folder: {type: string}
      url: {type: string}
      sha256:
        type: object
        required: [Y.npy, x_l.npy, x_t.npy, ld_coeff.npy]
        additionalProperties: {$ref: "#/$defs/sha256"}
  simulated:
    type: object
    additionalProperties: false
    required: [seed, epoch, exposures, cadence, start, a_rs, b, mean_radius, alpha, delta, c1, c2,
               T_grad, h_CM, l_CM, l_t, h_HFS, l_HFS, h_WSS, sigma]
    properties:
      seed: {$ref: "#/$defs/seed"}
      epoch: {type: integer}
      exposures: {type: integer, minimum: 10}
      cadence: {$ref: "#/$defs/positive"}
      start: {type: number}
      a_rs: {type: number, exclusiveMinimum: 1}
      b: {type: number, minimum: 0}
      mean_radius: {$ref: "#/$defs/positive"}
      alpha: {type: number}
      delta: {type: object, additionalProperties: {type: number}}
      c1: {$ref: "#/$defs/pair"}
      c2: {$ref: "#/$defs/pair"}
      T_grad: {$ref: "#/$defs/pair"}
      h_CM: {type: number, minimum: 0}
      l_CM: {$ref: "#/$defs/positive"}
      l_t: {$ref: "#/$defs/positive"}
      h_HFS: {type: number, minimum: 0}
      l_HFS: {$ref: "#/$defs/positive"}
      h_WSS: {$ref: "#/$defs/pair"}
      sigma: {$ref: "#/$defs/positive_pair"}
