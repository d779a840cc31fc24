"""Everything that decides a fit, typed and validated once. It imports no numerical library."""
