# An example of a night from your own files; docs/own-data.md says where to get these.
#   ./run results/fits/GTC/2d/report.html --configfile config/wasp80b.yaml
nights:
  GTC:
    sources: [user]
    planet:
      name: WASP-80b
      period: 3.06785547
      transit_time: {bjd_tdb: 2456125.41738}
      scale_height: 210  # km: kT/μg for 825 K, μ = 2.3 and g = 14 m/s²
      stellar_radius: 408000  # km: 0.586 solar radii (Triaud et al. 2015)
      lines: {na: 5893, k: 7681}
    user:
      files: ../shared/data/wasp80b-gtc/N1_CH*.dat
      credit: GTC/OSIRIS, 2014-07-16 (Parviainen et al. 2018), released under the MIT licence.
      a_rs: 12.76
      impact: 0.161
      read:
        wavelength_unit: nm
        wavelengths: [527, 547, 567, 587, 607, 627, 647, 667, 687, 707, 727, 747, 760, 769.95,
                      787, 807, 827, 847, 867, 887, 907]
      model:
        regressors: [airm]
