"""The Theta method: its recursion, its least-squares fit and the public functions."""
