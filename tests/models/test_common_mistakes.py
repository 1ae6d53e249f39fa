"""Slips that a newcomer makes get a message that leads out of them."""

import numpy as np
import pandas as pd
import pytest
from shops import MODEL, shops

import jaxts

Y = np.random.default_rng(0).normal(size=60)
X = np.arange(62.0)
WITH_A_GAP = pd.Series(Y, pd.date_range("2024", periods=61).delete(30))


@pytest.fixture(scope="module")
def fit():
    return jaxts.arima(Y, **MODEL, exog=X[:60])


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda fit: fit.forecast(2, exog=X), "62 rows, but 2 are needed"),
        (lambda fit: fit.forecast(2, exog=X[:60]), "60 rows, but 2 are needed"),
        (lambda fit: fit.forecast(2, exog=["x1"]), "only the past"),
        (lambda fit: fit.forecast(2, exog=X[60:]).lower[99], r"levels are \[80, 95\]"),
        (lambda fit: jaxts.adf(fit), "residuals"),
        (lambda _: jaxts.garch(Y, p=1), "p= is not an argument of garch.*arch_lags"),
        (lambda _: jaxts.tar(Y, lags=1), "of tar.*order"),
        (lambda _: jaxts.cross_validate(Y, 2, **MODEL), "order= is not an argument of auto_arima"),
        (lambda _: jaxts.cross_validate(Y, 2, jaxts.adf), "Use one that fits"),
        (lambda _: jaxts.arima(Y, boxcox="log"), "0 for logs"),
        (lambda _: jaxts.var(shops()), "pivot"),
        (lambda _: jaxts.adf(WITH_A_GAP), "without their dates"),
    ],
)
def test_the_message_leads_out(fit, slip, message):
    with pytest.raises((ValueError, TypeError, KeyError), match=message):
        slip(fit)
