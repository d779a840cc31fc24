"""Injection tests of what users get by default. docs/calibration.md has the results."""
