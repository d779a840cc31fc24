"""FORS2 multi-object spectroscopy: from the ESO archive, or synthetic frames, to light curves.

The workflow is the interface to this package (docs/reduction.md); none of its names is public.
"""

__all__: list[str] = []
