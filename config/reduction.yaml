# From raw FORS2 frames to light curves. docs/reduction.md explains the stage.
format_version: 1

reduction:
  archive:
    tap_url: https://archive.eso.org/tap_obs  # the query service
    download_url: https://dataportal.eso.org/dataPortal/file  # a frame's id is added
    programme: 096.C-0765  # how the science frames' programme id begins
    calibration_days: 1  # calibrations are sought this long before and after the night
    connections: 4  # downloads at a time for a night, 8 at most
    attempts: 5  # for each request
    pause: 2  # seconds before the second attempt; it doubles each time
    timeout: 90  # seconds of silence from the server

  # A night can also have:
  #   folder: ~/fors2          your own .fits, .fits.Z or .fits.gz frames, in place of the archive
  #   target: CHIP1-2          in place of the star whose slit is at the planet's ra and dec
  #   comparisons: [CHIP2-1]   in place of every star that is fit to be one
  #   arc_mask: ID or NAME     in place of the mask with the narrowest slits
  #   skip: [FORS2.2016-02-16T04:00:00.000]   frames not to download
  nights:  # the date is that of the morning, in UT (Fortune et al. 2024)
    600B: {date: 2016-02-15, grism: 600B}
    600RI: {date: 2016-03-03, grism: 600RI}

  # Our own choices. The values of Gibson et al. (2017) are not known to us.
  extraction:
    aperture: 4  # arcsec on each side of the trace
    sky: [7, 15]  # arcsec from the trace, on both sides, as far as the slit reaches
    flat_field: true  # if false, the night needs no flats
    cosmic_ray_sigma: 6  # a pixel this far above the profile is replaced
    saturation: 64000  # ADU
    max_arc_rms: 0.4  # Å, the largest scatter of the arc's lines

  photometry:
    zero_point: star  # of the wavelengths: star (the target's lines) | arc (the slit's middle)
    transit_duration: 0.115  # days; exposures outside it set the level of the light curves
    max_rejected: 0.2  # the part of the exposures that may be lost before the run stops

  limb_darkening:
    star:  # [value, standard deviation] for WASP-31, from TEPCat (Southworth 2011)
      teff: [6175, 70]
      logg: [4.308, 0.020]
      feh: [-0.20, 0.09]
    timeout: 600  # seconds for LDTk, its downloads included

  simulation:
    layout: window  # window (three stars, 400 rows) | full (five stars, whole chips)
    wavelength_offset: 0  # columns between the stars' spectra and the arcs, up to 30
    missing_exposures: []  # counted from 0
    odd: false  # true adds what real nights have: twin masks, foreign arcs, bad comparisons
