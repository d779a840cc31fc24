"""Transit light curves and the atmosphere model, as pure JAX functions."""

from kronspec.transit.light_curve import Orbit, baseline, eclipse, transit

__all__ = ["Orbit", "baseline", "eclipse", "transit"]
