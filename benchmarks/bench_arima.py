"""Fixed-order ARIMA from input to forecast, against rustima and statsforecast."""

from functools import partial

import numpy as np
from scipy.signal import lfilter

import jaxts
from benchmarks import m3
from benchmarks.harness import cold_and_warm, even_sample, on_all_cores, paired_ratio, table, timed

HORIZON = 18


def statsforecast_fit(order, seasonal_order, y):
    from statsforecast.models import ARIMA

    try:
        model = ARIMA(order=order, seasonal_order=seasonal_order, season_length=12).fit(y)
    except ValueError:
        return None
    model.predict(HORIZON, level=[80, 95])
    return dict(model.model_["coef"]), model.model_["loglik"]


def rustima_fit(fleet, order, seasonal_order, **settings):
    import rustima

    shape = (order, (*seasonal_order, 12 * any(seasonal_order)))
    trend = "n" if order[1] else "c"
    fits = rustima.sarimax_batch_fit(fleet, *shape, trend=trend, **settings)
    good = [
        (y, np.array(fit["params"]))
        for y, fit in zip(fleet, fits, strict=True)
        if "error" not in fit
    ]
    rustima.sarimax_batch_forecast(
        [y for y, _ in good], *shape, [p for _, p in good], HORIZON, trend=trend, **settings
    )
    return fits


def exact_loglik(y, coefficients, order, seasonal_order):
    """statsmodels' exact likelihood at a rival's estimates: a judge that is neither side."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX
    from statsmodels.tsa.statespace.tools import diff

    w = diff(y - coefficients.get("intercept", 0), order[1], seasonal_order[1], 12)
    orders = {
        "order": (order[0], 0, order[2]),
        "seasonal_order": (seasonal_order[0], 0, seasonal_order[2], 12),
    }
    values = np.array([value for name, value in coefficients.items() if name != "intercept"])
    return SARIMAX(w, **orders, concentrate_scale=True).loglike(values)


def compare(name, fleet, order, seasonal_order, sample_size, with_rustima=True):
    def ours():
        fit = jaxts.arima(fleet, order, seasonal_order, 12, errors="ignore")
        fit.forecast(HORIZON)
        return fit

    cold, warm, fit = cold_and_warm(ours)
    sample = even_sample(len(fleet), sample_size)
    some, scale = [np.array(fleet[i]) for i in sample], len(fleet) / len(sample)
    seconds, theirs = on_all_cores(partial(statsforecast_fit, order, seasonal_order), some)
    fitted = [(i, y, *found) for i, y, found in zip(sample, some, theirs, strict=True) if found]
    exact = np.mean(
        [
            not fit.loglik[i] < exact_loglik(y, c, order, seasonal_order) - 0.01
            for i, y, c, _ in fitted
        ]
    )
    reported = np.mean([fit.loglik[i] >= value - 0.01 for i, _, _, value in fitted])

    rust = "-"
    if with_rustima:
        choices = [
            {"simple_differencing": a, "concentrate_scale": b}
            for a in {False, bool(order[1])}
            for b in (False, True)
        ]
        trials = [
            timed(partial(rustima_fit, some[:40], order, seasonal_order, **c))[0] for c in choices
        ]
        best = choices[np.argmin(trials)]
        rival = partial(rustima_fit, some, order, seasonal_order, **best)
        rust = scale / paired_ratio(ours, rival)[1]
    shares = (f"{share:.1%}" for share in (fit.ok.mean(), exact, reported))
    return name, cold, warm, rust, seconds * scale / warm, seconds * scale / cold, *shares


def main():
    noise = np.random.default_rng(0).normal(size=(4096, 600))
    simulated = 10 + lfilter([1, 0.4], [1, -0.5, 0.3], noise)[:, 100:]
    monthly = m3.load("monthly")[1]
    rows = [
        compare("ARMA(2,1), 4,096 of 500", simulated, (2, 0, 1), (0, 0, 0), 200),
        compare("Airline, M3 monthly", monthly, (0, 1, 1), (0, 1, 1), 357),
        compare("(2,1,2)(1,0,1)12, M3 monthly", monthly, (2, 1, 2), (1, 0, 1), 238, False),
    ]
    header = [
        "Job",
        "Cold, s",
        "Warm, s",
        "x rustima",
        "x statsforecast",
        "x statsforecast, cold",
        "Converged",
        "Optimum as good",
        "As good as reported",
    ]
    table("Fixed orders", header, rows)


if __name__ == "__main__":
    main()
