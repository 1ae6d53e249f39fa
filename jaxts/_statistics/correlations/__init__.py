"""Sample correlations, and the tests that are made from them."""
