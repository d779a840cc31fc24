"""A kernel in time for systematics that wander like a random walk."""

from kronspec.gp import Exponential

KERNEL = Exponential
LABEL = "an exponential"
