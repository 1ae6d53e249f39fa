from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from shops import MODEL, shops

import jaxts

IDS = ["<script>alert(1)</script>", "a&b", *(f"shop {i}" for i in range(10))]


def shown(result):
    """The rows as dicts, and all the text."""
    page = ElementTree.fromstring(result._repr_html_())
    assert not list(page.iter("script"))
    names, *rows = ([cell.text for cell in row] for row in page.iter("tr"))
    return [dict(zip(names, row, strict=True)) for row in rows], " ".join(page.itertext())


@pytest.mark.parametrize("library", [lambda frame: frame, pl.from_pandas])
def test_a_fit_and_its_forecast_show_their_first_rows(library):
    fit = jaxts.arima(library(shops(IDS)), **MODEL)
    rows, text = shown(fit)
    assert [row["unique_id"] for row in rows] == IDS[:10] and "2 more rows" in text
    np.testing.assert_allclose([float(row["aic"]) for row in rows], fit.aic[:10], rtol=1e-4)
    assert len(shown(fit[IDS[0]])[0]) == 1

    rows, text = shown(fit.forecast(4))
    assert rows[0]["unique_id"] == IDS[0] and "38 more rows" in text
    expected = fit.forecast(4).upper[95].ravel()[:10]
    np.testing.assert_allclose([float(row["forecast-hi-95"]) for row in rows], expected, rtol=1e-4)


def test_a_backtest_shows_its_mean_scores():
    result = jaxts.cross_validate(shops(), 4, {IDS[0]: jaxts.arima}, **MODEL)
    rows, _ = shown(result)
    assert [row["model"] for row in rows] == [IDS[0], "seasonal_naive"]
    assert float(rows[0]["mase"]) == pytest.approx(result.scores()["mase"][::2].mean(), rel=1e-4)


def test_a_fleet_without_results_shows_its_statuses():
    fit = jaxts.arima(np.full((2, 9), np.nan), errors="ignore")
    assert [row["status"] for row in shown(fit)[0]] == ["NO_DATA"] * 2
