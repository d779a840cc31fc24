"""A FitSpec in, an analysis folder out; and the retrieval from a spectrum."""

from kronspec.analyses.check import check_fit
from kronspec.analyses.folder import run_fit
from kronspec.analyses.own import fit_transit
from kronspec.analyses.retrieval import Retrieval, retrieve
from kronspec.results.spectra import spectrum_of
from kronspec.spec.fit import FitSpec

__all__ = ["FitSpec", "Retrieval", "check_fit", "fit_transit", "retrieve", "run_fit", "spectrum_of"]
