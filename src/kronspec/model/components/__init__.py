"""The terms of the mean, a file each. Importing one here lets ``--systematics`` name it."""

from kronspec.model.components.baseline import Baseline as Baseline
from kronspec.model.components.eclipse import Eclipse as Eclipse
from kronspec.model.components.exponential_ramp import ExponentialRamp as ExponentialRamp
from kronspec.model.components.hst_ramp import HstRamp as HstRamp
from kronspec.model.components.orbit_polynomial import OrbitPolynomial as OrbitPolynomial
from kronspec.model.components.quadratic import Quadratic as Quadratic
from kronspec.model.components.regressors import Regressors as Regressors
from kronspec.model.components.scan import Scan as Scan
from kronspec.model.components.slow_trend import SlowTrend as SlowTrend
from kronspec.model.components.spot import Spot as Spot
from kronspec.model.components.step import Step as Step
from kronspec.model.components.transients import Dip as Dip
from kronspec.model.components.transients import Flare as Flare
from kronspec.model.components.transit import Transit as Transit
