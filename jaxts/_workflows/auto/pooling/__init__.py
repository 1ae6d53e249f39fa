"""What the series of a fleet teach each other."""
