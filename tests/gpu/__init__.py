"""What can be proved about a GPU without one. `.ci/gpu` runs this package."""
