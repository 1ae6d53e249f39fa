"""Says when the default model is a poor choice for the data."""

from argparse import Namespace

import numpy as np

from jaxts._cli.arguments import MODEL, given
from jaxts._cli.messages import say
from jaxts._data import Panel, any_in_series
from jaxts._workflows.auto.timeline import candidate_cycles

_SHARE = 0.25  # of the series
_SPARSE = 0.3  # the share of zeros
_TURNS = 2


def suggest_auto(panel: Panel, args: Namespace) -> None:
    """One line, unless the user has chosen a model or shaped this one."""
    if not given(args, {"model", *MODEL} - {"season"}) and (reason := _reason(panel)):
        say(f"hint: {reason}; --model auto would probably forecast them better.")


def _reason(panel: Panel) -> str:
    if not len(panel.values):
        return ""
    zeros = np.diff(np.searchsorted(np.flatnonzero(panel.values == 0), panel.offsets))
    sparse = (zeros > _SPARSE * panel.lengths) & ~any_in_series(panel, panel.values < 0)
    if np.mean(sparse & any_in_series(panel, panel.values > 0)) >= _SHARE:
        return "many of these series are often zero"
    steps = {cycle.steps for cycle in candidate_cycles(panel, None)}
    if len(steps) > 1 and np.mean(panel.lengths >= _TURNS * sorted(steps)[1]) >= _SHARE:
        return "these series may have several seasons"
    return ""
