"""The linear parameters that tie channels or data sets together, as one Gaussian vector z.

They are the depths, and whatever has a proper prior or is no channel's own. Where a data set has
bands, z holds only what its coupled modes can see, and the rest comes from the bands.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import orth

from kronspec.model.average_channel import prior_width
from kronspec.model.parameter import Values
from kronspec.model.priors import Normal
from kronspec.model.reduced import Reduced, is_whole
from kronspec.model.roles import Roles
from kronspec.model.sharing import qualified

_DISTINCT = 0.3  # a singular value, below which a direction counts as one that is there already


class Use(NamedTuple):
    """A parameter in one data set: its ``channels`` there, and as in `Linearised.patterns`."""

    prefix: str
    channels: NDArray
    curve: int
    pattern: NDArray


class Ties:
    """A tied parameter is its reference, moved by its sampled average, plus root @ z[columns].

    Args:
        slack: For some parameters, how far their true average may lie from the sampled one, as a
            standard deviation. Under a flat prior that changes nothing but the point of expansion.

    Attributes:
        mean: That of z's prior, whose covariance is I.
        parts: The data sets, each with its design.
        used: For each data set, the columns of z that its design has.
    """

    def __init__(
        self, roles: Roles, parts: dict[str, Reduced], values: Values, slack: Values
    ) -> None:
        self._roles, self.uses = roles, dict[str, list[Use]]()
        for prefix, part in parts.items():
            for own in part.average.parameters[part.average.local :]:
                channels = roles.model.channels_of(prefix, own)
                use = Use(prefix, channels * own.per.has_channels, *part.linear.patterns[own.name])
                if own.is_free:
                    self.uses.setdefault(qualified(prefix, own), []).append(use)
        self.roots, self.columns, self.mean = {}, {}, np.zeros(0)
        for name in self.uses:
            self.roots[name], mean = self._root(name, parts, np.atleast_1d(values[name]))
            if name in slack:
                along = slack[name] * roles.averages[name].direction
                self.roots[name], mean = (
                    np.column_stack([self.roots[name], along]),
                    np.append(mean, 0),
                )
            self.columns[name] = len(self.mean) + np.arange(len(mean))
            self.mean = np.append(self.mean, mean)
        self.parts, self.used = {}, {}
        for prefix, part in parts.items():
            design, self.used[prefix] = self._design(prefix, part)
            self.parts[prefix] = part.with_design(design)

    def amplitudes(self, prefix: str, curve: int) -> NDArray:
        """Return how z moves the amplitudes of a data set's channels along one curve, (M, size)."""
        count = len(self._roles.model.datasets[prefix].curves.flux)
        found = np.zeros((count, len(self.mean)))
        for name, uses in self.uses.items():
            for use in (use for use in uses if (use.prefix, use.curve) == (prefix, curve)):
                found[:, self.columns[name]] = use.pattern[:, None] * self.roots[name][use.channels]
        return found

    def _design(self, prefix: str, part: Reduced) -> tuple[NDArray, NDArray]:
        own = [name for name, uses in self.uses.items() if any(u.prefix == prefix for u in uses)]
        used = np.concatenate([np.zeros(0, int), *(self.columns[name] for name in own)])
        curves = range(part.average.local, len(part.average.parameters))
        smooth = part.modes.rotation[: part.modes.coupled]
        design = np.zeros((len(smooth), len(curves), len(used)))
        for index, curve in enumerate(curves):
            design[:, index] = smooth @ self.amplitudes(prefix, curve)[:, used]
        return design, used

    def _root(
        self, name: str, parts: dict[str, Reduced], value: NDArray
    ) -> tuple[NDArray, NDArray]:
        """Return a parameter's root, and the prior mean of its part of z."""
        parameter, average = self._roles.model.parameters[name], self._roles.averages.get(name)
        prior, size = parameter.prior, len(value)
        is_normal = isinstance(prior, Normal)
        if name in self._roles.smooth:
            root = self._roles.smooth[name]
            offset = np.linalg.lstsq(root, prior.mean - value)[0]
        else:  # A flat prior is centred on the reference, so that it pulls nowhere.
            widths = np.broadcast_to(prior.sd if is_normal else prior_width(parameter), size)
            root, offset = np.diag(widths), (prior.centre - value) / widths * is_normal
        if is_whole(parameter) and any(parts[u.prefix].modes.has_bands for u in self.uses[name]):
            seen = np.hstack(
                [self._seen(u, parts[u.prefix], root, is_normal) for u in self.uses[name]]
            )
            if average:
                seen -= np.outer(average.direction / widths, average.weights * widths @ seen)
            basis = orth(seen, _DISTINCT / np.linalg.norm(seen, 2))
        elif average:
            basis = np.linalg.qr((average.weights @ root)[:, None], "complete")[0][:, 1:]
        else:
            basis = np.eye(len(offset))
        return root @ basis, offset @ basis

    def _seen(self, use: Use, part: Reduced, root: NDArray, is_normal: bool) -> NDArray:
        """Return the orthonormal directions of a prior that a data set's coupled modes measure."""
        count = part.modes.coupled
        directions = np.zeros((len(root), count))
        if is_normal:
            widths = np.diag(root)[use.channels] * use.pattern
            directions[use.channels] = widths[:, None] * part.modes.rotation[:count].T
        else:
            directions[use.channels] = part.modes.inverse[:, :count]
        return np.linalg.qr(directions)[0]
