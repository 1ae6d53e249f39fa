"""The families that return a Fit, a folder each."""
