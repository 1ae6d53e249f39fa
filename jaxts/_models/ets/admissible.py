"""Whether a model forgets its initial states, in time that does not grow with the season.

The errors are the data divided by

    G(z) = 1 + alpha z / (1 - z) + beta phi z / ((1 - z)(1 - phi z)) + gamma z^m / (1 - z^m)

in the lag z, and a model is admissible if G has no zero inside the unit circle (Hyndman, Akram and
Archibald 2008). With alpha, beta and gamma between 0 and 1, only a trend and a changing season
together can break that. On the circle, the real part of G rises with the frequency, and the
imaginary part first passes through 0 between half the seasonal frequency and the whole of it. By
Nyquist's criterion the model is admissible if the real part is positive there.

Here `x` is laid out as the solver's vector, but holds beta and gamma themselves.
"""

import numpy as np

from jaxts.core._ets.objective import ALPHA, BETA, GAMMA, PHI

_BISECTIONS = 40


def level_response(x: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """G without its seasonal term, for vectors on the last axis of `x`."""
    alpha, phi, z = x[..., ALPHA], x[..., PHI], np.exp(-1j * frequency)
    return 1 + z / (1 - z) * (alpha + x[..., BETA] * phi / (1 - phi * z))


def is_admissible(x: np.ndarray, period: int) -> np.ndarray:
    admissible, gamma = np.ones(len(x), bool), x[:, GAMMA]
    low, high = np.full(len(x), np.pi / period), np.full(len(x), 2 * np.pi / period)
    doubtful = (gamma > 0) & (level_response(x, low).real <= gamma / 2)
    if not doubtful.any():
        return admissible
    x, gamma, low, high = x[doubtful], gamma[doubtful], low[doubtful], high[doubtful]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        before = level_response(x, middle).imag < gamma / 2 / np.tan(period * middle / 2)
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    admissible[doubtful] = level_response(x, low).real > gamma / 2
    return admissible


def largest_beta(x: np.ndarray, period: int) -> np.ndarray:
    """For inadmissible models: how large beta may be, with the other parameters as they are."""
    x, low, high = x.copy(), np.zeros(len(x)), x[:, BETA]
    for _ in range(_BISECTIONS // 2):
        x[:, BETA] = (low + high) / 2
        inside = is_admissible(x, period)
        low, high = np.where(inside, x[:, BETA], low), np.where(inside, high, x[:, BETA])
    return low
