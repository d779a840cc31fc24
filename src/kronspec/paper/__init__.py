"""The paper, as a client of the library: FORS2, the studies, the exhibits and the workflow."""
