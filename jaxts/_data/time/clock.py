"""Time stamps of any library as 64-bit ticks, and back."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

NO_STAMP = np.iinfo(np.int64).min
"""The tick of a null stamp. NumPy and pandas store NaT so."""

TICKS_PER_DAY = {"D": 1, "s": 86_400, "ms": 86_400_000, "us": 864 * 10**8, "ns": 864 * 10**11}

_OFFSET = re.compile(r"(?<=\d:\d\d)((?:[.,]\d+)?) ?(Z|[+-]\d\d(?::?\d\d)?)$")
_ISO_DATE = re.compile(r"\d{4}-\d\d?(-\d\d?([T ].*)?)?|\d{8}(T.*)?")


@dataclass(frozen=True)
class Clock:
    """What a tick means."""

    kind: str = "integer"  # or "datetime", "duration", "period"
    unit: str = "int64"  # an integer dtype, a key of TICKS_PER_DAY ("D": dates) or a Period's freq
    zone: str | None = None

    @property
    def day(self) -> int:
        return TICKS_PER_DAY[self.unit]

    def wall(self, ticks: np.ndarray) -> np.ndarray:
        """The ticks that a local clock shows."""
        return ticks if self.zone is None else self.index(ticks).tz_localize(None).asi8

    def from_wall(self, wall: np.ndarray) -> np.ndarray:
        """The inverse of `wall`. A repeated time is the first; a skipped one moves an hour on."""
        if self.zone is None:
            return wall
        naive = pd.DatetimeIndex(wall.view(f"M8[{self.unit}]"))
        summer = np.ones(len(wall), bool)
        return naive.tz_localize(self.zone, summer, nonexistent=pd.Timedelta(hours=1)).asi8

    def array(self, ticks: np.ndarray) -> np.ndarray:
        """Ticks as a NumPy array of this clock's type; in UTC if there is a zone."""
        if self.kind == "integer":
            narrow = ticks.astype(self.unit, copy=False)
            return narrow if narrow is ticks or np.array_equal(narrow, ticks) else ticks
        return ticks.view(f"{'m' if self.kind == 'duration' else 'M'}8[{self.unit}]")

    def index(self, ticks: np.ndarray) -> pd.Index:
        """Ticks as pandas stamps."""
        if self.kind == "period":
            return pd.PeriodIndex.from_ordinals(ticks, freq=self.unit)
        index = pd.Index(self.array(ticks))
        return index.tz_localize("UTC").tz_convert(self.zone) if self.zone else index

    def show(self, tick: int) -> str:
        """One stamp, for a message."""
        return str(self.index(np.array([tick], np.int64))[0]).removesuffix(" 00:00:00")

    def adopt(self, ticks: np.ndarray, other: "Clock", name: str) -> np.ndarray:
        """Another clock's ticks on this one."""
        if other == self or other.kind == self.kind == "integer":
            return ticks
        if (self.kind, other.kind) == ("period", "datetime"):
            return other.index(ticks).tz_localize(None).to_period(self.unit).asi8
        if self.kind != other.kind or self.kind == "period" or bool(self.zone) != bool(other.zone):
            raise ValueError(
                f"{name} has time stamps of type {other}, but the series have {self}. "
                "Convert them to the same type."
            )
        converted = other.array(ticks).astype(self.array(ticks[:0]).dtype)
        lost = converted.astype(other.array(ticks[:0]).dtype).view(np.int64) != ticks
        if lost.any():
            raise ValueError(
                f"{name} has the time stamp {other.show(ticks[lost][0])}, which the series' type "
                f"{self} cannot hold. Round the stamps to the series' own."
            )
        return converted.view(np.int64)

    def __str__(self) -> str:
        if self.kind == "integer":
            return "integer"
        return f"{self.kind}[{self.unit}{', ' + self.zone if self.zone else ''}]"


def read_stamps(column: Any, name: str) -> tuple[np.ndarray, Clock]:
    """The ticks and clock of a pandas Series or Index, or of a narwhals Series."""
    if isinstance(column, nw.Series):
        if isinstance(column.dtype, nw.Datetime):
            zone = column.dtype.time_zone
            if zone:
                column = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
            ticks, clock = _from_numpy(column.to_numpy(), name)
            return ticks, Clock(clock.kind, clock.unit, zone)
        return _from_numpy(column.to_numpy(), name)
    dtype = column.dtype
    if isinstance(dtype, pd.PeriodDtype):
        return column.array.asi8, Clock("period", column.array.freqstr)
    if isinstance(dtype, pd.DatetimeTZDtype):
        return column.array.asi8, Clock("datetime", dtype.unit, _zone_name(dtype.tz))
    if isinstance(dtype, pd.ArrowDtype) and dtype.kind in "Mm":
        return read_stamps(nw.from_native(column.array.__arrow_array__(), series_only=True), name)
    return _from_numpy(column.to_numpy(), name)


def parse_iso(text: pd.Index) -> pd.DatetimeIndex:
    """ISO 8601 text as stamps. Offsets that change with daylight saving give UTC or local days."""
    offsets = text.str.extract(_OFFSET)[1]
    if offsets.nunique(dropna=False) <= 1:
        return pd.to_datetime(text, format="ISO8601")
    if offsets.isna().any():
        raise ValueError("some stamps have a UTC offset and others have none")
    local = pd.to_datetime(text.str.replace(_OFFSET, r"\1", regex=True), format="ISO8601")
    if (local - local.normalize()).nunique() == 1:
        return local
    return pd.to_datetime(text, format="ISO8601", utc=True)


def _zone_name(zone: dt.tzinfo) -> str:
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    if (offset := zone.utcoffset(None)) is not None:
        return dt.datetime(2000, 1, 1, tzinfo=zone).isoformat()[19:] if offset else "UTC"
    # dateutil keeps only the name of the zone's file
    return str(getattr(zone, "_filename", zone)).split("zoneinfo/")[-1]


def _from_numpy(stamps: np.ndarray, name: str) -> tuple[np.ndarray, Clock]:
    kind = stamps.dtype.kind
    if kind in "iu":
        return stamps.astype(np.int64, copy=False), Clock("integer", stamps.dtype.name)
    if kind in "Mm":
        unit = np.datetime_data(stamps.dtype)[0]
        return stamps.view(np.int64), Clock("datetime" if kind == "M" else "duration", unit)
    if kind == "f":
        null = np.isnan(stamps)
        unusable = ~null & ((stamps != np.round(stamps)) | (np.abs(stamps) > 2.0**62))
        if unusable.any():
            raise ValueError(
                f"{name} holds {stamps[unusable][0]}, which is neither a date nor a whole number. "
                "Convert it to dates, or number the periods."
            )
        return np.where(null, NO_STAMP, np.where(null, 0, stamps).astype(np.int64)), Clock()
    codes, distinct = pd.factorize(stamps.astype(object, copy=False))
    ticks, clock = _from_objects(distinct, name)
    return np.append(ticks, NO_STAMP)[codes], clock


def _from_objects(distinct: np.ndarray, name: str) -> tuple[np.ndarray, Clock]:
    kind = pd.api.types.infer_dtype(distinct)
    remedy = "Convert it with pandas.to_datetime, or load the file with jaxts.read."
    if kind == "string":
        text = pd.Index(distinct, dtype=object).str.strip()
        if text.str.fullmatch(r"-?\d{1,7}").all():
            return text.astype(np.int64).to_numpy(), Clock()
        if (odd := ~text.str.fullmatch(_ISO_DATE.pattern)).any():
            raise ValueError(
                f"{name} holds {text[odd][0]!r}, which is no ISO date (2024-01-31). {remedy}"
            )
        try:
            return read_stamps(parse_iso(text), name)
        except ValueError as error:
            cause = str(error).splitlines()[0].split(". You might")[0]
            raise ValueError(f"{name} holds an unreadable date: {cause}. {remedy}") from None
    if kind == "date" and not any(isinstance(stamp, dt.datetime) for stamp in distinct):
        return _from_numpy(distinct.astype("M8[D]"), name)
    typed = pd.Index(list(distinct))
    if len(typed) and typed.dtype == object:
        raise ValueError(
            f"{name} must hold dates of one type and zone, or whole numbers, but starts with "
            f"{list(distinct[:3])}. {remedy}"
        )
    return read_stamps(typed, name) if len(typed) else (np.empty(0, np.int64), Clock())
