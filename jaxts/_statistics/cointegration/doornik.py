"""Doornik's gamma approximation to the asymptotic distributions of Johansen's tests.

From "Approximations to the asymptotic distributions of cointegration tests", Journal of Economic
Surveys 12 (1998), 573-593, tables 7 and 8. The mean and the variance are linear in n^2, n, sqrt(n),
1, [n = 1] and [n = 2], where n is the number of common trends. Rows are the five cases.
"""

import numpy as np

from jaxts._results.findings import TAILS
from jaxts._statistics.cointegration.specification import CASES

_MEAN = {
    "trace": [
        [2, -1.00, 0, 0.07, 0.07, 0],
        [2, 2.01, 0, 0, 0.06, 0.05],
        [2, 1.05, 0, -1.55, -0.50, -0.23],
        [2, 4.05, 0, 0.50, -0.23, -0.07],
        [2, 2.85, 1.35, -5.10, -0.10, -0.06],
    ],
    "max_eigenvalue": [
        [0, 6.0019, -2.7764, -2.7558, 0.67185, 0.11490],
        [0, 5.9498, -2.3669, 0.43402, 0.04836, 0.018198],
        [0, 5.8271, -1.5666, -1.6487, -1.6118, -0.25949],
        [0, 5.8658, -1.7552, 2.5595, -0.34443, -0.077991],
        [0, 5.6364, -0.21447, -0.90531, -3.5166, -0.47966],
    ],
}
_VARIANCE = {
    "trace": [
        [3, -0.33, 0, -0.55, 0, 0],
        [3, 3.60, 0, 0.75, -0.40, -0.30],
        [3, 1.80, 0, 0, -2.80, -1.10],
        [3, 5.70, 0, 3.20, -1.30, -0.50],
        [3, 4.00, 0, 0.80, -5.80, -2.66],
    ],
    "max_eigenvalue": [
        [0, 1.8806, 14.714, -15.499, 1.1136, 0.070508],
        [0, 2.2231, 12.058, -7.9064, 0.58592, -0.034324],
        [0, 2.0785, 13.074, -9.7846, -3.3680, -0.24528],
        [0, 1.9955, 12.841, -5.5428, 1.2425, 0.41949],
        [0, 2.0899, 12.393, -5.3303, -7.1523, -0.25260],
    ],
}


def assess(statistic: np.ndarray, test: str, case: str) -> tuple[np.ndarray, np.ndarray]:
    """P-values of statistics whose last axis is the rank, and (rank, size) critical values."""
    from scipy.special import gammaincc, gammainccinv

    n, row = np.arange(statistic.shape[-1], 0, -1), list(CASES).index(case)
    terms = np.column_stack([n**2, n, np.sqrt(n), n > 0, n == 1, n == 2])
    mean, variance = terms @ _MEAN[test][row], terms @ _VARIANCE[test][row]
    shape, scale = mean**2 / variance, variance / mean
    return gammaincc(shape, statistic / scale), gammainccinv(shape[:, None], TAILS) * scale[:, None]
