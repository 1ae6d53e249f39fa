"""What each command does."""

import warnings
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import jaxts
from jaxts._cli import files, saved
from jaxts._cli.arguments import GARCH, GRID, READ, UsageError, given, refuse
from jaxts._cli.doctor import examine
from jaxts._cli.hints import suggest_auto
from jaxts._cli.locks import alone_with
from jaxts._cli.messages import say, tell, tell_statuses
from jaxts._cli.models import as_spelled, chosen_model, chosen_models
from jaxts._data import Panel
from jaxts._data.files.names import key
from jaxts._data.prices import log_returns
from jaxts._jobs.options import days_of
from jaxts._results import checks, tables
from jaxts._results.fit import Fit
from jaxts._results.monitoring import anomalies
from jaxts._results.status import describe_trouble, is_usable, reasons, status_names
from jaxts._results.storage import is_saved_fit
from jaxts._statistics.prices import warn_of_prices

ALERTED = 3  # the exit code
_COLUMNS = ("id_col", "time_col", "value_col", "exog")
_AHEAD = ("level", "bias_adjust")


def forecast(args: Namespace) -> None:
    if args.load is None:
        refuse(args, ["refit"], "needs --load")
    if args.totals is not None:
        refuse(args, ["bias_adjust", "scheduler"], "does not go with --totals")
    if args.scheduler is not None:
        _forecast_on_cluster(args)
        return
    refuse(args, ["partition_rows"], "needs --scheduler")
    files.check_outputs(args)
    is_new = not (args.load or is_saved_fit(args.file))
    with alone_with(args.save):
        fit, future = _new_fit(args) if is_new else _saved_fit(args)
        _forecast_from(fit, future, args)
    if is_new:
        suggest_auto(fit._panel, args)


def watch(args: Namespace) -> None:
    args.save, rate = args.save or args.load, args.rate or anomalies.DEFAULT_RATE
    files.check_outputs(args)
    with alone_with(args.save):
        fit = saved.load(args.load, args)
        exog = list(fit._panel.exog_columns)
        frame, names = files.read_data(args, exog, fit._panel.labels)
        frame = files.with_ids_of(fit._panel, frame)
        frame = frame.rename(columns=dict(zip(names, exog, strict=True)))
        frame = files.split_future(frame, fit._panel.id_index)[0] if exog else frame
        later = saved.later(fit, frame, args)
        found = anomalies.of_news(fit, later.panel, later.news, rate)
        found = found.only(~anomalies.were_known(found, fit._panel))
        fit = saved.updated(fit, later, args)
        _report(fit, fit._codes, args)
        # If the alerts cannot be written, the fit must not have seen their points.
        files.emit((found if args.all else found.only(found.alert)).to_frame(), args.out)
        fit.save(args.save)
    if count := int(found.alert.sum()):
        series = len(np.unique(found.rows[found.alert]))
        say(f"{count:,} alert{'s' * (count > 1)} in {series:,} of {len(fit):,} series")
        raise SystemExit(ALERTED)


def doctor(args: Namespace) -> None:
    if not examine(args.series):
        raise SystemExit(1)


def outliers(args: Namespace) -> None:
    files.check_outputs(args)
    model = chosen_model(args)
    panel = files.to_panel(*files.read_data(args, args.exog), args)
    fit: Any = model(panel, errors="ignore")
    _account_for(fit, fit._codes, args)
    if args.cleaned:
        files.emit(tables.by_point(panel, {"cleaned": panel.flatten(fit.cleaned)}), args.cleaned)
    files.emit(fit.outliers, args.out)


def volatility(args: Namespace) -> None:
    if args.horizon is None:
        refuse(args, ["level"], "needs --horizon")
    files.check_outputs(args)
    panel = files.to_panel(*files.read_data(args, None), args, days_of(jaxts.garch))
    panel = log_returns(panel) if args.prices else panel
    with warnings.catch_warnings(record=True, action="always") as suspicions:
        warn_of_prices(panel)
    for suspicion in suspicions:
        say(f"warning: {str(suspicion.message).partition(' Pass ')[0]} If so, give --prices.")
    fit = jaxts.garch(panel, **given(args, GARCH), errors="ignore")
    fit._settings = replace(fit._settings, from_prices=bool(args.prices))
    if args.horizon is not None:
        _forecast_from(fit, None, args)
        return
    _account_for(fit, fit._codes, args)
    std = np.sqrt(panel.flatten(fit.conditional_variance))
    files.emit(tables.by_point(panel, {"volatility": std}), args.out)


def backtest(args: Namespace) -> None:
    files.check_outputs(args)
    models = chosen_models(args)
    frame, names = files.read_data(args, args.exog)
    panel = files.to_panel(files.split_future(frame)[0], names, args)
    models = {name: as_spelled(model, names) for name, model in models.items()}
    model = models if len(models) > 1 else next(iter(models.values()))
    arguments = {"step_size": args.step, "season_length": args.season}
    arguments |= given(args, (*_AHEAD, "input_size"))
    arguments |= {"n_windows": args.windows} if args.windows else {}
    result = jaxts.cross_validate(panel, args.horizon, model, **arguments, errors="ignore")
    codes = result._codes
    if args.report:
        columns = {"status": status_names(codes), "reason": reasons(panel, codes)}
        files.emit(panel.frame(columns), args.report)
    tell_statuses(panel, codes, args.strict, result._scores()["points"].any())
    if args.scores:
        files.emit(result.scores(), args.scores)
    files.emit(result.to_frame(), args.out)
    tell(result.summary())


def _read_with_future(
    args: Namespace, exog: Any, earlier: Panel | None = None
) -> tuple[pd.DataFrame, list[str], Any]:
    """FILE's observations, the regressors' names, and their future rows."""
    if not exog:
        refuse(args, ["future"], "needs a model with regressors (--exog)")
    frame, names = files.read_data(args, exog, earlier.labels if earlier else ())
    frame = frame if earlier is None else files.with_ids_of(earlier, frame)
    if not names:
        return frame, names, None
    if args.future:
        return frame, names, files.read_future(args, names)
    past, future = files.split_future(frame, () if earlier is None else earlier.id_index)
    if future.empty:
        raise ValueError(
            f"The forecast needs the next {args.horizon} values of {', '.join(names)}. "
            "Give them with --future FILE, or as further rows whose y is empty."
        )
    return past, names, future.drop(columns="ds") if frame.attrs.get("undated") else future


def _new_fit(args: Namespace) -> tuple[Fit, Any]:
    if args.totals is not None:
        if args.model != "auto":
            raise UsageError("--totals needs --model auto.")
        args.groups = args.groups or args.totals or None
        _sums_by(args.groups or (), args)
    model = chosen_model(args)
    frame, names, future = _read_with_future(args, args.exog)
    panel = files.to_panel(frame, names, args)
    del frame
    # What would stop the forecast must stop the fit, which takes far longer.
    panel.future_exog(future, checks.horizon(args.horizon, len(panel)))
    if args.season is None and panel.season_length is None and args.order is None:
        say("note: the file has no dates, so no season is assumed. Give one with --season.")
    return as_spelled(model, names)(panel, errors="ignore"), future


def _saved_fit(args: Namespace) -> tuple[Fit, Any]:
    if args.load is None:
        refuse(args, ["end"], "needs later observations: name the saved fit with --load")
    fit = saved.load(args.load or args.file, args)
    exog = list(fit._panel.exog_columns)
    if args.load:
        frame, names, future = _read_with_future(args, exog, fit._panel)
        spelled = dict(zip(names, exog, strict=True))
        fit = saved.updated(fit, saved.later(fit, frame.rename(columns=spelled), args), args)
        future = None if future is None else future.rename(columns=spelled)
    elif bool(exog) != bool(args.future):
        raise ValueError(
            f"The saved model has the regressors {exog}. "
            + ("Give their next values with --future FILE." if exog else "Leave --future out.")
        )
    else:
        future = files.read_future(args, exog) if exog else None
    return fit, None if future is None else files.with_ids_of(fit._panel, future)


def _forecast_from(fit: Fit, future: Any, args: Namespace) -> None:
    if getattr(args, "totals", None) is not None:
        _totals_from(fit, future, args)
        return
    with warnings.catch_warnings(action="ignore", category=jaxts.FitWarning):
        result = fit.forecast(args.horizon, exog=future, **given(args, _AHEAD))
    _account_for(fit, result._codes, args)
    files.emit(result.to_frame(), args.out)


def _totals_from(fit: Fit, future: Any, args: Namespace) -> None:
    if not hasattr(fit, "totals"):
        raise ValueError("--totals needs a fit that was made with --model auto.")
    by = _sums_by(fit._panel.labels, args)
    result = fit.totals(args.horizon, by or None, exog=future, **given(args, ["level"]))
    _account_for(fit, fit._codes, args)
    files.emit(result.to_frame(), args.out)


def _sums_by(groups: Iterable[str], args: Namespace) -> list[str]:
    """The groups that --totals names, as the fit spells them."""
    spelled = {key(name): name for name in groups}
    if unknown := [name for name in args.totals if key(name) not in spelled]:
        raise ValueError(
            f"--totals names {unknown[0]!r}, but the groups are {list(spelled.values())}. "
            "Fit with that column among --groups."
        )
    return [spelled[key(name)] for name in args.totals]


def _account_for(fit: Fit, codes: np.ndarray, args: Namespace) -> None:
    _report(fit, codes, args)
    if path := getattr(args, "save", None):
        fit.save(path)


def _report(fit: Fit, codes: np.ndarray, args: Namespace) -> None:
    """Say how each series fared, and stop if that is a failure."""
    if path := getattr(args, "health", None):
        files.emit(fit.health(), path)
    if args.report:
        columns = tables.outcomes(fit, codes)
        numbers = {k: v for k, v in tables.columns(fit).items() if k not in columns}
        files.emit(fit._panel.frame(columns | numbers), args.report)
    tell_statuses(fit._panel, codes, args.strict, is_usable(codes).any())


def _forecast_on_cluster(args: Namespace) -> None:
    from jaxts import cluster

    local_only = [
        name for name in (*READ, "save", "load", "report", "health") if name not in _COLUMNS
    ]
    refuse(args, local_only, "does not go with --scheduler, which runs from Parquet to Parquet")
    if args.out in (None, "-"):
        raise UsageError("--scheduler needs --out FOLDER, where the workers write.")
    model = chosen_model(args)
    arguments = given(args, (*_COLUMNS, *GRID, *_AHEAD, "end", "future", "partition_rows"))
    for name, columns in given(args, ("id_col", "value_col")).items():
        if len(columns) > 1:
            refuse(args, [name], "takes one column with --scheduler")
        arguments[name] = columns[0]
    report = cluster.forecast(
        args.file,
        args.out,
        args.horizon,
        model,
        scheduler=None if args.scheduler == "local" else args.scheduler,
        errors="raise" if args.strict else "ignore",
        **arguments,
    )
    files.tell_of_early_ends(0 if args.strict else report.stopping_early)  # or the run has warned
    if trouble := describe_trouble(dict(report.statuses)):
        trouble += f" See {report.path / '_status'}."
        if not is_usable(np.array(list(report.statuses))).any():
            raise ValueError(trouble)
        say(f"warning: {trouble}")
    noun = "file" if report.partitions == 1 else "files"
    say(
        f"{report.series:,} series in {report.partitions:,} {noun} of {report.path}"
        + f" ({report.reused:,} from an earlier run)" * bool(report.reused)
    )
