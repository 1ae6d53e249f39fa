"""Watching a fitted fleet: changes, alerts and health, from any family's one-step errors."""
