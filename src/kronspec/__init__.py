"""Exoplanet transmission spectroscopy with two-dimensional Gaussian processes.

The public names are those that each subpackage lists in ``__all__``.
"""

from importlib.metadata import version

from kronspec.errors import KronspecError

__all__ = ["KronspecError"]
__version__ = version("kronspec")
