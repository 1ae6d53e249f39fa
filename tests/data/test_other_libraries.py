"""Stand-ins play the libraries that need a card."""

import sys
from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from shops import MODEL, shops

import jaxts
from jaxts._data import Panel, as_panel
from jaxts._data.extend import extend

Y = np.arange(18.0).reshape(3, 6)
X = np.arange(36.0).reshape(3, 6, 2)


class Held:
    def __init__(self, values):
        self.held = values

    def __array__(self, *arguments, **keywords):
        raise TypeError("no implicit conversion")


class Dlpack(Held):
    def __dlpack__(self, **request):
        return self.held.__dlpack__(**request)

    def __dlpack_device__(self):
        return self.held.__dlpack_device__()


class Cupy(Held):
    __cuda_array_interface__ = None

    def __dlpack__(self, **request):
        raise BufferError("on a card")

    def get(self):
        return self.held


class Tracked(Held):
    __cuda_array_interface__ = None

    def detach(self):
        plain = Dlpack(self.held)
        plain.dtype = "float64"
        return SimpleNamespace(cpu=lambda: plain)


@pytest.mark.parametrize("kind", [Dlpack, Cupy, Tracked])
def test_arrays_are_copied_to_the_host_wherever_they_are_taken(kind):
    panel = as_panel(kind(Y[:, :4]), exog=kind(X[:, :4]))
    assert_array_equal(panel.future_exog(kind(X[:, 4:]), 2), X[:, 4:])
    whole = extend(panel, [kind(y) for y in Y[:, 4:]], exog=dict(enumerate(map(kind, X[:, 4:]))))[0]
    assert_array_equal(whole.values, Y.ravel())
    assert_array_equal(whole.exog, X.reshape(18, 2))
    assert_array_equal(jaxts.boxcox(kind(Y + 1), 1), jaxts.boxcox(Y + 1, 1))


def test_an_array_that_cannot_be_copied(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    closed = type("Closed", (Held,), {"__cuda_array_interface__": None})
    with pytest.raises(ValueError, match="data is a Closed that cannot be copied to the host"):
        as_panel(closed(Y))


def test_cudf_frames_keep_their_index(monkeypatch):
    members = {"to_pandas": lambda self: self.held, "ndim": property(lambda self: self.held.ndim)}
    frame, series = (type(name, (Held,), members) for name in ("DataFrame", "Series"))
    monkeypatch.setitem(sys.modules, "cudf", SimpleNamespace(DataFrame=frame, Series=series))
    wide = pd.DataFrame(Y.T, pd.date_range("2024-01-01", periods=6), list("abc"))
    panel = extend(as_panel(frame(wide[:4])), frame(wide[4:]))[0]
    assert_array_equal(panel.values, Y.ravel())
    assert as_panel(series(wide.a)).stamps(0, 5) == panel.stamps(0, 5) == wide.index[5:]


@pytest.mark.parametrize("convert", [np.asarray, jnp.asarray, np.ndarray.tolist, Cupy])
def test_time_on_the_first_axis(convert):
    x = X.swapaxes(0, 1)
    panel = Panel.from_state(*as_panel(convert(Y.T[:4]), exog=x[:4], time_axis=0).to_state())
    assert_array_equal(panel.future_exog(x[4:], 2), X[:, 4:])
    whole = extend(panel, convert(Y.T[4:]), exog=x[4:])[0]
    assert_array_equal(whole.values, Y.ravel())
    assert_array_equal(whole.exog, X.reshape(18, 2))
    assert_array_equal(jaxts.boxcox(convert(Y.T + 1), 1, time_axis=0), jaxts.boxcox(Y + 1, 1).T)
    assert_array_equal(as_panel(convert(x), multivariate=True, time_axis=0).values, whole.exog)
    with pytest.raises(ValueError, match="time_axis=2"):
        as_panel(Y, time_axis=2)


def test_a_fit_shows_what_it_read():
    y = shops()["y"].to_numpy().reshape(3, 60)
    fit = jaxts.arima(y.T, **MODEL, time_axis=0)
    assert all(
        "3 series of 60 points" in text for text in (repr(fit), fit.summary(), fit._repr_html_())
    )
    assert "2 series of 50 to 60 points" in repr(jaxts.arima([y[0], y[1, :50]], **MODEL))


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_missing_results_are_null(convert):
    panel = as_panel(convert(pd.DataFrame({"unique_id": ["a", "b"], "ds": 1, "y": 1.0})))
    frame = pl.DataFrame(panel.frame({"x": np.array([np.nan, np.inf])}))
    assert frame["x"].to_list() == [None, np.inf]
