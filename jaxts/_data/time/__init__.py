"""Time stamps, their spacing, and the regular grid of each series."""
