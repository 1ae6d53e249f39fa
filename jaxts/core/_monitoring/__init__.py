"""Recursions that judge each point of a series by those before it."""
