"""Simulated fleets for the headline jobs, the same on every machine."""

import numpy as np

_BURN_IN = 200


def monthly(count: int) -> np.ndarray:
    """Ten years of a wandering level and a wandering season, under noise."""
    rng = np.random.default_rng(0)
    season = rng.normal(size=(count, 10, 12)).cumsum(1).reshape(count, 120)
    level = rng.normal(size=(count, 120)).cumsum(1)
    return 100 + 0.5 * (level + season) + rng.normal(size=(count, 120))


def returns(count: int) -> np.ndarray:
    """2,000 days of GARCH(1,1), with alpha from 0.04 to 0.12 and persistence from 0.93 to 0.99."""
    rng = np.random.default_rng(0)
    alpha, persistence = rng.uniform(0.04, 0.12, count), rng.uniform(0.93, 0.99, count)
    y, variance = rng.standard_normal((_BURN_IN + 2_000, count)), np.ones(count)
    for day in y:
        day *= np.sqrt(variance)
        variance = 1 - persistence + alpha * day**2 + (persistence - alpha) * variance
    return np.ascontiguousarray(y[_BURN_IN:].T)
