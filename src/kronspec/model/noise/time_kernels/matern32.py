"""A kernel in time for systematics that have one derivative."""

from kronspec.gp import Matern32

KERNEL = Matern32
LABEL = "a Matérn-3/2"
