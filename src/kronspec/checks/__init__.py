"""A stored fit, and what its reader should be told about it. Nothing here fits or draws."""
