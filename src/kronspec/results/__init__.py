"""The analysis folder: writing it, reading it, and what its reader should be told."""
