"""Engle and Granger's and Johansen's tests."""
