"""Glue between Snakemake and the library. Nothing here is public."""
