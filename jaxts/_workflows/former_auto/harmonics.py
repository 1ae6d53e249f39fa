"""Long seasons, as sines and cosines."""

import numpy as np

ORDERS = 20


def _waves(positions: np.ndarray, period: float, orders: int) -> np.ndarray:
    """exp(2 pi i k t / period) for each order k, on a new last axis."""
    return np.exp(2j * np.pi * (positions[..., None] / period % 1) * np.arange(1, orders + 1))


def season(coefficients: np.ndarray, period: float, positions: np.ndarray) -> np.ndarray:
    """The season at the positions of a timeline, from coefficients of (series, ORDERS, 2)."""
    at_start = (coefficients[..., 0] + 1j * coefficients[..., 1]) * _waves(
        positions[:, 0], period, ORDERS
    )
    pieces = np.array_split(np.arange(positions.shape[1]), positions.shape[1] // 2**14 + 1)
    return np.hstack([(at_start @ _waves(piece, period, ORDERS).T).real for piece in pieces])
