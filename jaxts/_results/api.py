"""`load`: a saved fit of any family."""

import os

from jaxts._results.fit import Fit, restore
from jaxts._results.storage import read_saved


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that `fit.save` wrote. The file holds only data: nothing in it is run."""
    return restore(read_saved(path), path)
