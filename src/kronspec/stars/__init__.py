"""Stellar models, and the limb darkening that they give."""
