"""The stages that take a series apart. Their arrays are (series, time), and end together."""
