"""One table of priors for several models, as the paper's config has for all its analyses."""

from collections.abc import Sequence
from typing import Any

from kronspec.data import LightCurves
from kronspec.model.component import Component
from kronspec.model.components.event import Event
from kronspec.model.dataset import MEAN_RADIUS, declared_by
from kronspec.model.noise import Noise
from kronspec.model.priors import PriorSpecs
from kronspec.spec.prior_keys import KEYS


def priors_for(
    curves: LightCurves,
    components: Sequence[Component],
    noise: Noise,
    table: PriorSpecs,
    *,
    defaults: bool,
) -> dict[str, Any]:
    """Return the table less the `KEYS` that this model does not use.

    Without ``defaults``, each of those that it does use must be in the table.
    """
    used = {name for name, p in declared_by(curves, components, noise).items() if not p.derive}
    events = [component for component in components if isinstance(component, Event)]
    modelled = {name for event in events if event.depths for name in event.depths.priors}
    required = dict.fromkeys(() if defaults else used.intersection(KEYS) - modelled)
    if events:
        used.add(MEAN_RADIUS.name)
    return required | {name: p for name, p in table.items() if name in used or name not in KEYS}
