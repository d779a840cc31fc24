"""Opening the analysis folders of 7b09210 and 2a7c0f1. Only this package knows their layout."""
