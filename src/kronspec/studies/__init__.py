"""Simulation studies and benchmarks."""
