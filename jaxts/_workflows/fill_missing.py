"""`fill_missing`: from the data alone, or with exact expectations under an ARIMA fit."""

from dataclasses import replace
from typing import Any, Unpack

import jax
import numpy as np

from jaxts._data import MAX_ORDER, any_in_series
from jaxts._engine import Kernel, apply
from jaxts._jobs.chunks import Chunk
from jaxts._jobs.options import Data, Options, open_job
from jaxts._models.arima.filtering import MAX_GAP_STATE, block_width, state_size
from jaxts._models.arima.fit import ArimaFit
from jaxts._models.arima.predict import Fitted
from jaxts._results import checks
from jaxts._results.fit import Fit
from jaxts._results.status import Status, is_usable, screen
from jaxts._statistics import filling
from jaxts._statistics.autoregression.least_squares import Controls
from jaxts._statistics.forms import LikeData, handed_back
from jaxts._statistics.trimmed import slide
from jaxts.core._arma.smoothing import smooth


def fill_missing(
    data: Data | ArimaFit,
    method: str | None = None,
    *,
    max_lag: int = 10,
    **options: Unpack[Options],
) -> LikeData:
    """Fill every gap, of any length, after each series' first observation.

    Args:
        data: One series or many; the result has the same form. Or an ARIMA fit: its gaps get their
            exact expectation given all the data, and the result is aligned as `fit.fitted` is.
        method: Not for a fit. "median" (the default) or "spline" of four values on each side;
            "ar1" or "ar" for the one-step forecast of an autoregression on all earlier values.
        max_lag: The highest order that "ar" considers.
        **options: id_col, time_col, value_col, freq, absent, end, clock, duplicates, time_axis,
            errors, dtype, devices, progress.

    Examples:
        >>> jaxts.fill_missing(np.array([1.0, 4.0, np.nan, 16.0, 25.0]), "spline")
        array([ 1.,  4.,  9., 16., 25.])
    """
    max_lag = checks.whole("max_lag", max_lag, 1, MAX_ORDER)
    if isinstance(data, Fit):
        if not isinstance(data, ArimaFit):
            raise ValueError(f"data={data!r} is a fit, but not of an ARIMA model. Pass its data.")
        if method is not None:
            raise ValueError(f"method={method!r} is for data; a fit uses its model. Leave it out.")
        return handed_back(None, open_job(fill_missing, data._panel, options), *_smoothed(data))
    method = checks.one_of("method", "median" if method is None else method, filling.METHODS)
    job = open_job(fill_missing, data, options)
    panel = replace(job.panel, exog=None, exog_names=())
    how, codes = filling.Filling(method, max_lag, Controls.usual(job.run.dtype)), screen(panel)
    return handed_back(data, job, filling.filled(panel, codes, job.run, how), codes)


def _smooth(_: None, model: Any, y: jax.Array, length: jax.Array) -> jax.Array:
    return smooth(model, y, length)


def _smoothed(fit: ArimaFit) -> tuple[np.ndarray, np.ndarray]:
    """The fit's data with gaps filled, aligned with its panel, and status codes."""
    values = fit._panel.values.copy()
    gaps = any_in_series(fit._panel, np.isnan(values))
    codes = np.where(gaps & ~is_usable(fit._codes), fit._codes, Status.OK)
    too_large = state_size(fit._estimates.order, fit.season_length, True) > MAX_GAP_STATE
    codes[gaps & too_large] = Status.TOO_LARGE
    if len(rows := np.flatnonzero(gaps & is_usable(codes))):
        gapped = fit._take(rows)
        found = np.full(len(gapped._times.panel.values), np.nan)

        def work(part: Fitted) -> None:
            chunk = Chunk(part.panel, part.rows, part.padded)
            chunk.scatter(_expected(part), found, part.sample.first)

        gapped._over(work, "fill_missing", 4 * int(gapped._panel.lengths.max()))
        found = gapped._times.on_calendar(found)
        points = np.repeat(gaps & is_usable(codes), fit._panel.lengths)
        values[points] = np.where(np.isnan(values[points]), found, values[points])
    return values, codes


def _expected(part: Fitted) -> np.ndarray:
    sample, models, panel = part.sample, part.models, part.panel
    size = models.size_class(True)
    level = part.noise[:, :1] * (models.lost > 0)[:, None]  # taken out, for accuracy
    kernel = Kernel(_smooth, lanes_last=True, width=block_width("gaps", size))
    length = (sample.length + part.skip).astype(np.int32)
    noise = level + apply(kernel, models.polynomials(size, True), part.noise - level, length)
    exog = sample.exog  # which is zero in the gaps
    if panel.exog is not None:
        table = panel.padded(part.rows, part.padded, panel.exog).swapaxes(1, 2)
        exog = slide(table, sample.first, np.nan)
    return part.estimates.restore(noise + part.regression(sample.first, exog))
