"""Forecast a few monthly series with outliers allowed for, and draw the fans.

Run as `python examples/forecast_plot.py [FILE]`; the manual's picture is `docs/forecast.png`.
"""

import io
import sys

import numpy as np
import pandas as pd

import jaxts

rng = np.random.default_rng(3)
months = pd.date_range("2017-01-01", periods=96, freq="MS")
time = np.arange(len(months))


def sales(level, growth, swing, peak):
    season = swing * np.cos(2 * np.pi * (time - peak) / 12)
    wandering = rng.normal(0, 1.2, len(time)).cumsum()
    return level + growth * time + season + wandering + rng.normal(0, 2.5, len(time))


shops = pd.DataFrame(
    {
        "harbour": sales(200, 0.6, 25, peak=6) + 55 * (time == 62),  # a festival
        "station": sales(150, 0.2, 12, peak=11) - 35 * (time >= 55),  # a rival opens
    },
    index=months,
)
fit = jaxts.arima(shops, (0, 1, 1), (0, 1, 1), outliers=jaxts.ChenLiu(critical=4.5))
print(fit.outliers)
figure = fit.forecast(24).plot()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else io.BytesIO(), dpi=100)
