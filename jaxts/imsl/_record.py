"""The records that the routines return."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import DTypeLike

from jaxts._data import MAX_HORIZON
from jaxts._results import checks
from jaxts._results.status import PerSeries, is_usable, read_only
from jaxts._results.tables import Text
from jaxts._types import Arrays, BySeries
from jaxts.imsl._call import Call
from jaxts.imsl._errors import terminal
from jaxts.imsl._estimators.forecasting import forecast
from jaxts.imsl._estimators.state import ArmaEstimates, Exact, Recursion


@dataclass(frozen=True)
class Aligned:
    """An output that is aligned with the call's values, where others have the series first."""

    flat: np.ndarray


class Record(PerSeries):
    """Every output of a routine. In a batch the series come first, and one that failed has NaN.

    An output whose length differs by series is a list of arrays.
    """

    _main: ClassVar[str]  # the output that `np.asarray` gives

    def __init__(self, call: Call, **outputs: Any) -> None:
        self._call, self._panel, self._codes = call, call.panel, call.status
        self._names = tuple(outputs)
        vars(self).update({name: self._presented(value) for name, value in outputs.items()})

    def _presented(self, value: Any) -> Any:
        usable = is_usable(self._codes)
        if isinstance(value, Aligned):
            return self._aligned(self._kept(value.flat, np.repeat(usable, self._panel.lengths)))
        if isinstance(value, list):
            pairs = zip(value, usable, strict=True)
            arrays = [self._kept(item if keep else item[:0]) for item, keep in pairs]
            return arrays[0] if self._panel.single else arrays
        return self._shaped(self._kept(value, usable)) if isinstance(value, np.ndarray) else value

    def _kept(self, array: np.ndarray, keep: np.ndarray | None = None) -> np.ndarray:
        floats = array.dtype.kind == "f"
        with np.errstate(over="ignore"):
            array = array.astype(self._call.run.dtype if floats else array.dtype)
        if keep is not None:
            array[~keep] = np.nan if floats else 0
        return read_only(array)

    @property
    def code(self) -> BySeries:
        """The manual's code for each series' trouble, or None."""
        return self._shaped(self._call.code)

    @property
    def reason(self) -> BySeries:
        """Each series' trouble in words."""
        return self._shaped(self._call.reason)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(getattr(self, self._main), dtype, copy=copy)

    def summary(self) -> str:
        """Every output of one series, or the statuses and the outputs' names of a batch."""
        if not self._panel.single:
            return Text(f"{self!r}\nOutputs: {', '.join(self._names)}")
        lines, width = [repr(self)], max(map(len, self._names)) + 2
        for name in self._names:
            if (value := getattr(self, name)) is not None:
                inner = value.values if isinstance(value, Forecasts) else value
                shown = np.array2string(
                    np.asarray(inner), precision=6, threshold=24, prefix=" " * width
                )
                lines.append(f"{name:{width}}{shown}")
        return Text("\n".join(lines))

    def __repr__(self) -> str:
        if self._panel.single:
            return f"{type(self).__name__}({self._call.routine}, {self.status})"
        counts = ", ".join(f"{n:,} {status!s}" for status, n in Counter(self.status).items())
        return f"{type(self).__name__}({self._call.routine}, {len(self):,} series: {counts})"


class Forecasts(Record):
    """Forecasts for leads 1 to `n_predict`, with probability limits."""

    _main = "values"
    values: np.ndarray  #: the point forecasts
    standard_errors: np.ndarray  #: of the forecast errors
    half_widths: np.ndarray  #: the manual's deviations from the forecast
    lower: np.ndarray  #: the lower probability limits
    upper: np.ndarray  #: the upper probability limits
    psi_weights: np.ndarray  #: psi_1 to psi_n_predict

    @classmethod
    def of(
        cls, call: Call, values: np.ndarray, psi: np.ndarray, sigma2: np.ndarray, confidence: float
    ) -> "Forecasts":
        """`psi` runs from psi_0."""
        from scipy.special import ndtri

        with np.errstate(over="ignore"):
            errors = np.sqrt(sigma2[:, None] * np.cumsum(psi[:, :-1] ** 2, 1))
        widths = ndtri(0.5 + confidence / 200) * errors
        limits = {"half_widths": widths, "lower": values - widths, "upper": values + widths}
        return cls(call, values=values, standard_errors=errors, **limits, psi_weights=psi[:, 1:])


class ArmaModel(Record):
    """`W_t = constant + sum ar_i W_{t-i} + a_t - sum ma_j a_{t-j}`."""

    _main = "parameters"
    constant: BySeries  #: the constant term, which is not the mean
    ar: np.ndarray  #: the AR coefficients
    ma: np.ndarray  #: the MA coefficients, with the manual's minus sign

    @property
    def parameters(self) -> np.ndarray:
        """The constant, the AR and the MA coefficients in one vector, as C returns them."""
        return np.concatenate([self.constant[..., None], self.ar, self.ma], -1)


class ForecastingModel(ArmaModel):
    mean: BySeries  #: of the series
    shock_variance: BySeries  #: the variance of the shocks

    def __init__(self, call: Call, found: Exact | Recursion, **outputs: Any) -> None:
        super().__init__(call, **outputs)
        self._found = found

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_predict" in state:  # the first release kept the estimates as an argument of that
            arrays = next(one for one in state["_predict"].args if isinstance(one, dict))
            kind = Exact if "model" in arrays else Recursion
            self._found = kind.from_arrays({"nobs": self._panel.lengths} | arrays)

    def forecast(self, n_predict: int, confidence: float = 95) -> Forecasts:
        """The next `n_predict` values, with limits at `confidence` percent from the psi weights."""
        h, level = forecast_arguments(self._call, n_predict, confidence, 1)
        values, psi = forecast(self._found, self._panel, self._codes, self._call.run, h)
        return Forecasts.of(self._call, values, psi, self._found.sigma2, level)


def forecast_arguments(
    call: Call, n_predict: int, confidence: float, low: int
) -> tuple[int, float]:
    most = min(MAX_HORIZON, checks.MAX_RESULT_VALUES // (6 * len(call.panel)))
    with terminal():
        h = checks.whole("n_predict", n_predict, low, most)
        return h, checks.between("confidence", confidence, 0, 100)


def manual_coefficients(found: ArmaEstimates) -> Arrays:
    """The estimates with the manual's MA sign."""
    return {"constant": found.constant, "ar": found.ar, "ma": 0.0 - found.ma}
