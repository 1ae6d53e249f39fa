"""Our frames go into hierarchicalforecast as they are."""

import numpy as np
import pandas as pd
import pytest
from shops import MODEL, shops

import jaxts


def test_fitted_values_line_up_with_the_data():
    data = shops().iloc[5:].reset_index(drop=True)
    fit = jaxts.arima(data, **MODEL)
    frame = fit.fitted_frame()
    pd.testing.assert_frame_equal(frame.drop(columns="forecast"), data, check_dtype=False)
    np.testing.assert_array_equal(frame["forecast"], np.concatenate(fit.fitted))


def test_fitted_values_of_a_system():
    data = shops()["y"].to_numpy().reshape(3, 60).T
    fit = jaxts.var(data, lags=1)
    second = fit.fitted_frame().query("variable == 'y2'")
    np.testing.assert_array_equal(second["ds"], np.arange(60))
    np.testing.assert_array_equal(second["y"], data[:, 1])
    np.testing.assert_array_equal(second["forecast"], fit.fitted[:, 1])


def test_reconciliation_equals_weighted_least_squares_on_our_residuals():
    pytest.importorskip("hierarchicalforecast")
    from hierarchicalforecast.core import HierarchicalReconciliation
    from hierarchicalforecast.methods import MinTrace
    from hierarchicalforecast.utils import aggregate

    sales = shops().rename(columns={"unique_id": "shop"}).assign(chain="all")
    series, summing, tags = aggregate(sales, [["chain"], ["chain", "shop"]])
    fit = jaxts.arima(series, **MODEL)
    forecast = fit.forecast(4)
    methods = HierarchicalReconciliation([MinTrace("wls_var"), MinTrace("mint_shrink")])
    found = methods.reconcile(
        Y_hat_df=forecast.to_frame(), Y_df=fit.fitted_frame(), S_df=summing, tags=tags, level=[80]
    )
    weighted, shrunk = (
        found.pivot(index="unique_id", columns="ds", values=name).loc[fit.ids].to_numpy()
        for name in ("forecast/MinTrace_method-wls_var", "forecast/MinTrace_method-mint_shrink")
    )
    assert not np.allclose(forecast.mean[0], forecast.mean[1:].sum(0), rtol=1e-6)
    np.testing.assert_allclose(shrunk[0], shrunk[1:].sum(0))
    matrix = summing.set_index("unique_id").loc[fit.ids].to_numpy(float)
    weights = np.nanmean(np.square(fit.residuals), 1, keepdims=True) ** -0.5
    bottom = np.linalg.lstsq(weights * matrix, weights * forecast.mean)[0]
    np.testing.assert_allclose(weighted, matrix @ bottom, rtol=1e-6)
