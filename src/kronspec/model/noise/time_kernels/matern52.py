"""A kernel in time for systematics that have two derivatives."""

from kronspec.gp import Matern52

KERNEL = Matern52
LABEL = "a Matérn-5/2"
