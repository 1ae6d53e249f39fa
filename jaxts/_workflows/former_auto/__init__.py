"""Opens the automatic fits of format 2, and gives the results that they gave then.

Those fits hold only their choices, and take the past apart again for every result, so the numbers
in this folder are part of that format. Nothing here estimates, and only loading imports it.
"""
