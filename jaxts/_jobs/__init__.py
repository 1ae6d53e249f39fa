"""What every function on a fleet shares: its options, and its way through the engine."""
