"""What needs no fitted model: correlations, transforms, decomposition and tests."""
