"""The paper's kernel in time, for systematics that are perfectly smooth."""

from kronspec.gp import SquaredExponential

KERNEL = SquaredExponential
LABEL = "a squared-exponential"
