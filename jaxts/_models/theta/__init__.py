"""The standard and the dynamic optimised Theta method."""
