"""The terms of the mean, a file each. Importing one here lets ``--systematics`` name it."""

from kronspec.model.components.baseline import Baseline as Baseline
from kronspec.model.components.eclipse import Eclipse as Eclipse
from kronspec.model.components.quadratic import Quadratic as Quadratic
from kronspec.model.components.regressors import Regressors as Regressors
from kronspec.model.components.spot import Spot as Spot
from kronspec.model.components.step import Step as Step
from kronspec.model.components.transit import Transit as Transit
