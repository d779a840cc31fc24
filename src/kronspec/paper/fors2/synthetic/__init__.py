"""Raw FORS2 frames of a simulated night.

Nothing here imports the reduction, and its tables come from other sources where there are any,
so that a mistake in one does not cancel in the other.
"""
