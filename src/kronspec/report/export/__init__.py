"""A fit's spectrum, for retrieval codes and for papers. docs/export.md describes the files."""
