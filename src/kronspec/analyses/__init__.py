"""The paper's analyses: white light, 1D GPs, 2D GPs, and the retrieval from a spectrum."""

from kronspec.analyses.own import fit_transit
from kronspec.analyses.retrieval import Retrieval, retrieve
from kronspec.analyses.spectra import spectrum_of

__all__ = ["Retrieval", "fit_transit", "retrieve", "spectrum_of"]
