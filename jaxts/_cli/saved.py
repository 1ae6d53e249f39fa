"""Carrying a saved fit on with the observations in a file."""

from argparse import Namespace
from typing import Any, NamedTuple

import pandas as pd

import jaxts
from jaxts._cli import files
from jaxts._cli.arguments import GRID, MODEL, SEARCH, refuse
from jaxts._cli.messages import say
from jaxts._data import Panel, ends
from jaxts._data.extend import News, extend
from jaxts._results import updating
from jaxts._results.fit import Fit
from jaxts._results.updating import Refit

_REFIT: dict[str | bool | None, Refit] = {None: False, "all": True, "auto": "auto"}


class NewData(NamedTuple):
    values: Any  # as `update` takes them
    regressors: Any
    panel: Panel  # the fit's data, and the file's
    news: News


def load(path: str, args: Namespace) -> Fit:
    own = ("model", *MODEL, *SEARCH, *GRID, "exog")
    refuse(args, own, "does not go with a saved fit, which has its own")
    fit = jaxts.load(path)
    if args.command == "watch":  # an earlier release's auto_fit goes on as today's
        fit = getattr(fit, "_renewed", fit)
    args.duplicates = fit._panel.duplicates  # for reading later files
    return fit


def later(fit: Fit, frame: pd.DataFrame, args: Namespace) -> NewData:
    """`frame` holds FILE's observations, with regressors under the fit's names."""
    from_prices = isinstance(fit, jaxts.GarchFit) and fit._settings.from_prices
    if from_prices and fit._panel.first_prices is None:  # as the first format has it
        raise ValueError(
            f"{args.load} was fitted with --prices, and holds only their returns. "
            "Run jaxts volatility again, on all the prices."
        )
    files.check_same_fleet(fit._panel, frame, args)
    values, regressors = files.continuing(fit._panel, frame)
    return NewData(values, regressors, *extend(fit._panel, values, regressors, args.end))


def updated(fit: Fit, data: NewData, args: Namespace) -> Fit:
    for message in updating.about_strays(data.panel, data.news):
        say(f"warning: {message}")
    files.tell_of_early_ends(ends.stopping_early(data.panel))
    refit = _REFIT[args.refit]
    return fit.update(data.values, exog=data.regressors, end=args.end, refit=refit, errors="ignore")
