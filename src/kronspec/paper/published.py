"""Light curves released as NumPy arrays, in the layout of Fortune et al. (2024)."""

from typing import Any

import numpy as np

from kronspec.data.download import Remote, Store
from kronspec.data.lightcurves import LightCurves, channel_edges

_FILES = {
    "time": "x_t.npy",
    "wavelength": "x_l.npy",
    "flux": "Y.npy",
    "limb_darkening": "ld_coeff.npy",
}


def read_published(name: str, night: dict[str, Any], store: Store) -> LightCurves:
    """The light curves that a night's ``published`` entry in the config describes."""
    entry = night["published"]
    arrays = {}
    for key, file in _FILES.items():
        remote = Remote(
            f"{entry['folder']}/{file}", f"{entry['url']}/{file}", entry["sha256"][file]
        )
        arrays[key] = np.load(store.fetch(remote))
    edges = channel_edges(night["bins"])
    return LightCurves(**arrays, edges=edges, name=name, source="published", credit=entry["credit"])
