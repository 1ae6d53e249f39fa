"""The command's flags. Each one that is left out is None, so the library's default holds."""

import argparse
import sys
from collections.abc import Callable, Iterable
from itertools import zip_longest
from typing import Any, NoReturn, TypeVar

import jaxts
from jaxts._data import MAX_HORIZON, MAX_SEASON
from jaxts._data.duplicates import RULES
from jaxts._results import checks

# What `--model` names. A flag of MODEL reaches a function that has an argument of its name. Of
# two functions, the second is for a model that --order or --form fixes.
MODELS: dict[str, list[Callable[..., jaxts.Fit]]] = {
    "arima": [jaxts.auto_arima, jaxts.arima],
    "auto_arima": [jaxts.auto_arima],
    "auto": [jaxts.auto_fit],
    "ets": [jaxts.auto_ets, jaxts.ets],
    "auto_ets": [jaxts.auto_ets],
    "theta": [jaxts.theta],
    "intermittent": [jaxts.intermittent],
}
READ = (
    *("layout", "id_col", "time_col", "value_col", "exog", "dayfirst", "date_format"),
    *("decimal", "separator", "encoding", "sheet"),
)
GRID = ("freq", "absent", "clock", "duplicates")
SEARCH = ("critical", "delta", "kinds", "epsilon", "max_outliers")
CHOICE = ("criterion", "combine")
ARIMA = ("season", "order", "seasonal_order", "drift", "mean", "boxcox", "outliers", *CHOICE)
MODEL = (*ARIMA, "form", "kind", "holidays", "signs", "pool", "groups")
GARCH = ("kind", "dist", "mean", "arch_lags", "garch_lags")
_NEEDED = {"forecast": " --horizon H", "backtest": " --horizon H", "watch": " --load FIT"}
_REFITS = ("all", "auto")

T = TypeVar("T")


class UsageError(Exception):
    """The flags make no sense, whatever the file holds."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message.rstrip('.')}. See `{self.prog} --help`.")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        # A bare --refit must not take the FILE that follows it for its value.
        words = list(sys.argv[1:] if args is None else args)
        spelled = [
            "--refit=all" if word == "--refit" and following not in _REFITS else word
            for word, following in zip_longest(words, words[1:])
        ]
        return super().parse_known_args(spelled, namespace)


def given(args: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of the named flags that were given."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def refuse(args: argparse.Namespace, names: Iterable[str], why: str) -> None:
    """No flag is silently ignored."""
    for name, value in given(args, names).items():
        raise UsageError(f"--{'no-' * (value is False)}{name.replace('_', '-')} {why}.")


def _checked(convert: Callable[[str], T], expected: str) -> Callable[[str], T]:
    def read(text: str) -> T:
        try:
            return convert(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"{text!r} is not {expected}") from None

    return read


def _whole(low: int, high: int | None = None) -> Callable[[str], int]:
    expected = f"a whole number from {low}" + (f" to the limit of {high:,}" if high else "")
    return _checked(lambda text: checks.whole("", int(text), low, high), expected)


def _seasons(text: str) -> int | tuple[float, ...]:
    if "," not in text and "." not in text:
        return _whole(1, MAX_SEASON)(text)
    return tuple(map(_checked(float, "a number of steps"), text.rstrip(",").split(",")))


def _sign(text: str) -> tuple[str, int]:
    name, _, sign = text.rpartition("=")
    if not name or sign not in ("+", "+1", "1", "-", "-1"):
        raise ValueError
    return name, -1 if "-" in sign else 1


_SIGN = _checked(_sign, "a regressor and its sign, such as price=-1 or promo=+1")
_RATE = _checked(lambda text: checks.between("", float(text), 0, 1), "a share such as 0.001")
_LEVEL = _checked(lambda text: checks.levels(float(text))[0], "a percentage from 1 to below 100")
_POWER = _checked(lambda text: text if text == "auto" else float(text), "a number or 'auto'")
_SWITCH: Any = {"action": "store_const", "const": True}
_NAMES: Any = {"nargs": "+", "action": "extend", "metavar": "NAME"}


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="jaxts",
        description="Classical time-series models, fitted to every series of a file at once.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"jaxts {jaxts.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, purpose, groups in (
        ("forecast", "forecast with a new fit, or from a saved one", [_forecast, _model, _search]),
        ("watch", "raise alerts on later observations, and update a saved fit", [_watch]),
        ("outliers", "find spikes, level shifts and passing changes", [_outliers, _search, _arima]),
        ("volatility", "fit GARCH models to returns", [_volatility]),
        ("backtest", "score forecasts from past cutoffs", [_backtest, _model, _search]),
    ):
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}. Defaults are in parentheses.",
            usage=f"jaxts {name} FILE{_NEEDED.get(name, '')} [options]",
            allow_abbrev=False,
        )
        command.add_argument(
            "file", metavar="FILE", help="CSV, TSV, xlsx or Parquet; - for standard input"
        )
        for add in (*groups, _reading, _running):
            add(command)
    purpose = "check that each device gives the CPU's results, and time it"
    doctor = commands.add_parser("doctor", help=purpose, allow_abbrev=False)
    doctor.add_argument(
        "--series", type=_whole(1), metavar="N", help="in each job (thousands with a GPU)"
    )
    doctor.add_argument("--no-cache", action="store_true", help="keep no compiled code on disk")
    return parser


def _ahead(add: Callable[..., argparse.Action], required: bool = True) -> None:
    steps = _whole(1, MAX_HORIZON)
    add("--horizon", type=steps, required=required, metavar="H", help="steps ahead")
    add("--level", type=_LEVEL, nargs="*", metavar="L", help="intervals in percent (80 95)")


def _forecast(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("forecast").add_argument
    _ahead(add)
    add("--future", metavar="FILE", help="the regressors' next values (rows after the last y)")
    add("--bias-adjust", **_SWITCH, help="under Box-Cox, give means and not medians")
    totals = "for auto: forecast the sum of all series, or a sum for each value of these groups"
    add("--totals", nargs="*", metavar="NAME", help=totals)
    add("--save", metavar="FIT", help="store the fit; give it as FILE to forecast from it later")
    add("--load", metavar="FIT", help="a saved fit, of which FILE holds the later observations")
    _upkeep(add)
    add(
        "--scheduler",
        nargs="?",
        const="local",
        metavar="ADDRESS",
        help="run on Dask, from Parquet to the folder --out; without ADDRESS, on this machine",
    )
    add("--partition-rows", type=_whole(1), metavar="N", help="rows to a task (2,000,000)")


def _upkeep(add: Callable[..., argparse.Action]) -> None:
    refit = "with --load, estimate again: all series, or those that have changed (all)"
    add("--refit", nargs="?", const="all", choices=_REFITS, help=refit)
    add("--health", metavar="FILE", help="also write the series that need a person")


def _watch(command: argparse.ArgumentParser) -> None:
    command.epilog = "The exit code is 3 if there were alerts, and 0 if there were none."
    add = command.add_argument_group("watch").add_argument
    add("--load", required=True, metavar="FIT", help="the saved fit that FILE's rows follow")
    add("--save", metavar="FIT", help="where to store the updated fit (in place of --load)")
    add("--rate", type=_RATE, metavar="P", help="share of ordinary points that may alert (0.001)")
    add("--all", **_SWITCH, help="write every new point, and not only the alerts")
    _upkeep(add)


def _outliers(command: argparse.ArgumentParser) -> None:
    command.set_defaults(outliers=True)
    command.add_argument("--cleaned", metavar="FILE", help="also write the data without outliers")


def _volatility(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("volatility").add_argument
    _ahead(add, required=False)
    add("--prices", **_SWITCH, help="FILE holds prices: model their log returns")
    add("--kind", choices=("garch", "igarch", "gjr", "egarch"), help="of variance (garch)")
    add("--dist", choices=("normal", "t", "skewt"), help="of the errors (normal)")
    add("--mean", choices=("zero", "constant"), help="of the returns (constant)")
    add("--arch-lags", type=_whole(0), metavar="N", help="lags of the squared errors (1)")
    add("--garch-lags", type=_whole(0), metavar="N", help="lags of the variance (1)")
    add("--save", metavar="FIT", help="store the fit, for `jaxts forecast FIT`")


def _backtest(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("backtest").add_argument
    _ahead(add)
    add("--windows", type=_whole(1), metavar="N", help="the number of cutoffs (3)")
    add("--step", type=_whole(1), metavar="N", help="steps between cutoffs (the horizon)")
    add("--input-size", type=_whole(1), metavar="N", help="fit only the last N points (all)")
    add("--bias-adjust", **_SWITCH, help="under Box-Cox, give means and not medians")
    add("--scores", metavar="FILE", help="also write each series' scores")


def _model(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("model").add_argument
    several = command.prog.endswith("backtest")
    listed = f"{'one or more' if several else 'one'} of {', '.join(MODELS)} (arima)"
    add("--model", **(_NAMES if several else {"metavar": "NAME"}), choices=MODELS, help=listed)
    add("--form", metavar="FORM", help="fix the form of ets, such as AAdA (chosen for each series)")
    add("--kind", metavar="KIND", help="the variant of a model, such as standard for theta")
    holidays = "for auto: such as US or DE-BY, or a file of events; repeat it to combine them"
    add("--holidays", action="append", metavar="CODE", help=holidays)
    signs = _NAMES | {"type": _SIGN, "metavar": "NAME=SIGN"}
    add("--signs", **signs, help="for auto: effects known to fall or rise, such as price=-1")
    add("--pool", **_SWITCH, help="for auto: let the series learn from each other")
    add("--groups", **_NAMES, help="for auto: columns that label a series, such as store and dept")
    _arima(command, add)


def _arima(
    command: argparse.ArgumentParser, add: Callable[..., argparse.Action] | None = None
) -> None:
    add = add or command.add_argument_group("model").add_argument
    order: Any = {"type": _whole(0), "nargs": 3}
    add(
        "--season",
        type=_seasons,
        metavar="S",
        help="steps in a season; for auto also 24,168 (from dates)",
    )
    add("--order", **order, metavar=("p", "d", "q"), help="fix the order (chosen for each series)")
    add("--seasonal-order", **order, metavar=("P", "D", "Q"), help="fix the seasonal order")
    add("--drift", action=argparse.BooleanOptionalAction, help="fit or allow a linear trend")
    add("--no-mean", dest="mean", action="store_const", const=False, help="fit no mean")
    add("--criterion", choices=("aic", "aicc", "bic"), help="of the order search (aicc)")
    add("--combine", type=_whole(1), metavar="N", help="average the N best models' forecasts (1)")
    add("--exog", **_NAMES, help="columns of regressors")
    add("--boxcox", type=_POWER, nargs="?", const="auto", metavar="POWER", help="a power (auto)")


def _search(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("outlier search").add_argument
    if not command.get_default("outliers"):
        add("--outliers", **_SWITCH, help="find outliers and allow for them")
    add("--critical", type=float, metavar="T", help="least t statistic (rises with the length)")
    kinds = ("AO", "LS", "TC", "IO")
    add(
        "--kinds",
        type=str.upper,
        nargs="+",
        choices=kinds,
        metavar="KIND",
        help="of AO, LS, TC, IO (AO LS TC)",
    )
    add("--delta", type=float, metavar="X", help="the decay of a temporary change")
    add("--epsilon", type=float, metavar="X", help="the tolerance at which the search has settled")
    add("--max-outliers", type=_whole(0), metavar="N", help="the most in one series")


def _reading(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("reading FILE (each found from the file)").add_argument
    add("--layout", choices=("long", "wide", "rows"), help="rows: a row for each series")
    add("--id-col", **_NAMES, help="the column or columns of ids")
    add("--time-col", metavar="NAME", help="the column of dates or period numbers")
    add("--value-col", **_NAMES, help="the column of values; of a wide file, the series to read")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="01/02/2024 is in February")
    add("--date-format", metavar="FORMAT", help="such as %%d.%%m.%%Y, or excel, or integer")
    add("--decimal", choices=(".", ","), metavar="MARK", help="a point or a comma")
    add("--separator", metavar="CHAR", help="between cells; tab for a tab")
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--sheet", metavar="NAME", help="of a workbook, or its place from 0")
    add("--freq", help="the time step, such as MS, W, D, B, Mon-Sat or 15min")
    add("--absent", choices=("missing", "zero"), help="what an absent row means (missing)")
    add("--end", metavar="STAMP", help="run every series to this stamp, or to the file's `last`")
    add("--clock", choices=("elapsed", "local"), help="that seasons keep to (elapsed)")
    add("--duplicates", choices=RULES, help="what to make of rows that share a stamp (error)")


def _running(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("output").add_argument
    add("--out", metavar="FILE", help=".csv, .tsv, .parquet or .xlsx (CSV to standard output)")
    add("--report", metavar="FILE", help="also write each series' status and model")
    add("--strict", action="store_true", help="fail if any series gets no result")
    add("--no-cache", action="store_true", help="keep no compiled code on disk")
