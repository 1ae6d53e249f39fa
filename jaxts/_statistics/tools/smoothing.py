"""Fills gaps with their exact expectation under a fitted ARIMA model."""

from typing import Any

import numpy as np

from jaxts._engine import Kernel, apply
from jaxts._models.arima.filtering import MAX_GAP_STATE, block_width, state_size
from jaxts._models.arima.fit import ArimaFit
from jaxts._models.arima.predict import Fitted
from jaxts._results.status import Status, any_in_series, is_usable
from jaxts._statistics.tools.transforms import write_rows
from jaxts._statistics.trimmed import slide
from jaxts.core._arma.smoothing import smooth


def _smooth(_: None, model: Any, y: Any, length: Any) -> Any:
    return smooth(model, y, length)


def smoothed(fit: ArimaFit) -> tuple[np.ndarray, np.ndarray]:
    """The fit's data with gaps filled, aligned with its panel, and status codes."""
    values = fit._panel.values.copy()
    gaps = any_in_series(fit._panel, np.isnan(values))
    codes = np.where(gaps & ~is_usable(fit._codes), fit._codes, Status.OK)
    too_large = state_size(fit._estimates.order, fit.season_length, True) > MAX_GAP_STATE
    codes[gaps & too_large] = Status.TOO_LARGE
    if len(rows := np.flatnonzero(gaps & is_usable(codes))):
        gapped = fit._take(rows)
        found = np.full(len(gapped._panel.values), np.nan)

        def work(part: Fitted) -> None:
            write_rows(found, part.panel, part.rows, part.sample.first, _expected(part))

        gapped._over(work, "fill_missing", 4 * int(gapped._panel.lengths.max()))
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
    return part.restore(noise + part.regression(sample.first, exog))
