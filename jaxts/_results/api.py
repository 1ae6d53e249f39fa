"""`load`: a saved fit of any family."""

import os

from jaxts._results.fit import Fit, restore
from jaxts._results.storage import read_saved


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that `fit.save` wrote. The file holds only data: nothing in it is run.

    Examples:
        >>> walks = np.random.default_rng(0).normal(size=(3, 60)).cumsum(axis=1)
        >>> jaxts.arima(walks, order=(1, 1, 0)).save("walks.jaxts")
        >>> jaxts.load("walks.jaxts").forecast(h=4).mean.shape
        (3, 4)
    """
    return restore(read_saved(path), path)
