"""Log returns of prices, and the way back, by which later prices can follow them."""

from dataclasses import replace

import numpy as np

from jaxts._data import ragged
from jaxts._data.lazy_pandas import pd
from jaxts._data.panel import Panel


def log_returns(prices: Panel) -> Panel:
    """Each from the last price before it, so that a holiday costs no further return."""
    rows = ragged.rows_of(prices.lengths)
    if (low := prices.values <= 0).any():
        raise ValueError(
            f"--prices needs values above zero, but {prices.ids[rows[low]].tolist()[0]!r} has "
            f"{prices.values[low][0]}. Pass prices; returns need a fit made without that flag."
        )
    logs = pd.Series(np.log(prices.values))
    returns = logs - logs.groupby(rows).ffill().groupby(rows).shift()
    first = pd.Series(prices.values).groupby(rows).first().reindex(range(len(prices)))
    return replace(prices.with_values(returns), first_prices=first.to_numpy())


def prices_of(returns: Panel) -> Panel:
    """The inverse of `log_returns`, with each first price just before the first return."""
    assert returns.first_prices is not None
    rows = ragged.rows_of(returns.lengths)
    growth = pd.Series(returns.values).groupby(rows).cumsum().to_numpy(copy=True)
    first_return, known = returns.offsets[1:].copy(), np.flatnonzero(~np.isnan(growth))
    np.minimum.at(first_return, rows[known], known)
    growth[first_return[returns.lengths > 0] - 1] = 0
    values = returns.first_prices[rows] * np.exp(growth)
    return replace(returns, values=values, first_prices=None)
