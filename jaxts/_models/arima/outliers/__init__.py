"""The outlier procedure of Chen and Liu (1993), for a chunk of series at once."""
