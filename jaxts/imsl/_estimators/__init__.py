"""The estimators of Box and Jenkins and of TIMSAC, on chunks of complete series."""
