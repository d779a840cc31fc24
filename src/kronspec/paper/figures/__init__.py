"""The manuscript's figures. Each module has a ``SIZE`` in inches and a function ``draw``."""
