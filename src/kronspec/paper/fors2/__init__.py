"""FORS2 multi-object spectroscopy: from the ESO archive, or synthetic frames, to light curves.

The workflow is the interface to this package (docs/reduction.md); none of its names is public.
The reduction has these steps.

1. Frames are classified by their ``ESO DPR`` cards, and masks by ``ESO INS MASK ID``. Biases must
   have the science frames' read-out. Flats and arcs need their grism, binning and rows, at any
   gain, and flats also their mask. Arcs come from the narrowest mask that has a slit within 4 mm of
   each science slit. If the science header lists no slits, a lamp's header for the same mask
   serves. If none does, the arc must light the same rows, and a choice between such masks needs
   ``arc_mask``. Up to 11 frames of each kind, nearest in time, are median-combined.
2. Calibration removes the overscan level and the master bias, and applies ``CONAD``. Read noise is
   measured from two biases. Flats that are dark, or saturated in over 0.1% of their pixels, are
   left out, and the others are scaled to one level. The flat is divided by the lamp's smoothed
   spectrum, and is not applied where it has under 2000 electrons.
3. Slits are the lit bands of the flat, or without one of the sky. The brightest star in each is
   named by its chip and its slit, counted from the bottom. The target is the star whose slit the
   header places at the planet's coordinates. Every other star is a comparison, unless it has under
   a tenth of the target's brightness, has no trace or a poor arc solution, cannot be aligned, is
   saturated in over 5% of the exposures, or is lost in more than ``max_rejected`` of them.
4. Extraction sums a fixed aperture, with fractional rows, about a cubic trace that is re-centred in
   each exposure. The sky is a clipped straight line in each column. Cosmic rays and dead pixels are
   replaced from the frame's own spatial profile, which is far quicker than astroscrappy.
5. The arc is matched to ESO's line catalogue, and fitted with the grism's nominal dispersion plus a
   polynomial of degree 2 to 4. Cross-correlation then aligns each exposure with the star's mean
   spectrum, each comparison with the target, and the target with 13 strong stellar lines.
6. Light curves are binned with fractional pixels. Each is divided by its out-of-transit line,
   evaluated at mid-transit. The white light curve is their mean, weighted by the target's counts.
   If the detector ends inside the first or last bin, up to a quarter of that bin is cut off. A
   comparison that is displaced further serves in the bins that it covers, and end bins with no
   comparison are left out.

An exposure is rejected if a star in use is missing, lost, saturated, below a fifth of its usual
brightness, or cannot be aligned. The run stops if the target or a named comparison has no trace or
a poor arc solution, or if more than ``max_rejected`` of the exposures are rejected.
"""
