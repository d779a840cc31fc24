"""Figures and tables. They read stored results and never fit."""
