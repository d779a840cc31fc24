"""The injection tests of Fortune et al. (2024, section 3). Run them through the workflow."""
