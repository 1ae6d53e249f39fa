"""A fit as columns and as text."""

from collections import Counter

import numpy as np

from jaxts._data import Panel, ragged
from jaxts._results.family import Family
from jaxts._results.status import count_statuses, is_usable, reasons, status_names
from jaxts._types import Arrays, Frame

_COMMON_MODELS = 5


class Text(str):
    """Shows as it prints, at a prompt or in a notebook."""

    def __repr__(self) -> str:
        return str(self)


def _flatten(fit: Family, arrays: Arrays) -> Arrays:
    flat: Arrays = {}
    for name, array in arrays.items():
        names = fit._parameter_names(name, array.shape[1:])
        flat.update(zip(names, array.reshape(len(array), len(names)).T, strict=True))
    return flat


def columns(fit: Family) -> Arrays:
    numbers = fit._scores() | _flatten(fit, fit._parameters())
    return {
        "status": status_names(fit._codes),
        "model": _models(fit),
        **{name: values.copy() for name, values in numbers.items()},
    }


def brief(fit: Family) -> Arrays:
    """The main columns, without the parameters that no series has."""
    found = {k: v for k, v in columns(fit).items() if k not in ("loglik", "aicc", "bic")}
    return {k: v for k, v in found.items() if v.dtype.kind != "f" or np.nan_to_num(v).any()}


def by_point(panel: Panel, more: Arrays) -> Frame:
    """A long frame of the data, `y`, and of further arrays that are aligned with them."""
    rows, positions = ragged.rows_of(panel.lengths), ragged.ranges(0, panel.lengths)
    values = {name: array.flatten() for name, array in ({"y": panel.values} | more).items()}
    if size := len(panel.variables):
        values = {"variable": np.tile(np.array(panel.variables, object), len(rows)), **values}
        rows, positions = rows.repeat(size), positions.repeat(size)
    return panel.frame(values, rows, positions)


def _models(fit: Family) -> np.ndarray:
    return np.where(is_usable(fit._codes), fit._labels(), "").astype(object)


def outcomes(fit: Family, codes: np.ndarray) -> Arrays:
    """Columns that say how each series fared, given the statuses of a fit or of its forecast."""
    why = reasons(fit._panel, codes)
    return {"status": status_names(codes), "reason": why, "model": _models(fit)}


def headline(fit: Family) -> str:
    if fit._panel.single:
        model = f"{fit._labels()[0]}, " if is_usable(fit._codes)[0] else ""
        return f"Fit({model}{fit.status})"
    counts = ", ".join(f"{n:,} {status}" for status, n in count_statuses(fit._codes).items())
    return f"Fit({fit._family}, {size_of(fit._panel)}: {counts})"


def size_of(panel: Panel) -> str:
    """Shows up an array that was read with its axes the wrong way round."""
    ends = dict.fromkeys(f"{n:,}" for n in (panel.lengths.min(), panel.lengths.max()))
    return f"{len(panel):,} series of {' to '.join(ends)} points"


def summary(fit: Family) -> Text:
    return Text("\n".join(_one_series(fit) if fit._panel.single else _fleet(fit)))


def _one_series(fit: Family) -> list[str]:
    from scipy.special import ndtr

    status = f"Status: {fit.status} ({fit.reason})"
    if not is_usable(fit._codes)[0]:
        return [status]
    first = {name: values[0] for name, values in fit._scores().items()}
    scores = "nobs {nobs}   loglik {loglik:.3f}   AIC {aic:.3f}   AICc {aicc:.3f}   BIC {bic:.3f}"
    errors = _flatten(fit, fit._errors_of("hessian"))
    estimates = _flatten(fit, fit._parameters())
    width = max(map(len, estimates), default=0)
    table = [f"{'':{width}} {'estimate':>13} {'std. error':>13} {'z':>9} {'p':>7}"]
    for name, (value,) in estimates.items():
        error = errors[name][0] if name in errors else np.nan
        if np.isfinite(error):
            test = f"{value / error:9.2f} {2 * ndtr(-abs(value / error)):7.3f}"
            table.append(f"{name:{width}} {value:13.6g} {error:13.6g} {test}")
        elif value != 0 and not np.isnan(value):
            table.append(f"{name:{width}} {value:13.6g}")
    return [str(fit._labels()[0]), status, scores.format(**first), "", *table]


def _fleet(fit: Family) -> list[str]:
    lines = [size_of(fit._panel), "", "Status"]
    for status, count in count_statuses(fit._codes).items():
        lines.append(f"{count:>10,}  {status}: {status.reason}")
    models = Counter(fit._labels()[is_usable(fit._codes)].tolist())
    if models:
        lines += ["", "Model"]
    lines += [f"{count:>10,}  {label}" for label, count in models.most_common(_COMMON_MODELS)]
    if len(models) > _COMMON_MODELS:
        rest = sum(count for _, count in models.most_common()[_COMMON_MODELS:])
        lines.append(f"{rest:>10,}  {len(models) - _COMMON_MODELS} other models")
    return lines
