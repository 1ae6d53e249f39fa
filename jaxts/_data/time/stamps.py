"""Reading the time stamps of any library as ticks."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import replace

import narwhals as nw
import numpy as np

from jaxts._data.lazy_pandas import pd
from jaxts._data.time import zones
from jaxts._data.time.clock import NO_STAMP, Clock

_OFFSET = re.compile(r"(?<=\d:\d\d)((?:[.,]\d+)?) ?(Z|[+-]\d\d(?::?\d\d)?)$")
_ISO_DATE = re.compile(r"\d{4}-\d\d?(-\d\d?([T ].*)?)?|\d{8}(T.*)?")


def read_stamps(column: pd.Series | pd.Index | nw.Series, name: str) -> tuple[np.ndarray, Clock]:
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


def zone_of_offsets(text: pd.Index) -> str | None:
    """A zone that gives ISO text the UTC offsets that it has, where these change."""
    offsets = text.str.extract(_OFFSET)[1]
    if offsets.isna().any() or offsets.nunique() < 2:
        return None
    local = text.str.replace(_OFFSET, r"\1", regex=True)
    shown = pd.to_datetime(local, format="ISO8601", errors="coerce")
    return zones.zone_showing(
        pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True), shown
    )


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
            ticks, clock = read_stamps(parse_iso(text), name)
        except ValueError as error:
            cause = str(error).splitlines()[0].split(". You might")[0]
            raise ValueError(f"{name} holds an unreadable date: {cause}. {remedy}") from None
        return ticks, replace(clock, home=zone_of_offsets(text)) if clock.zone == "UTC" else clock
    if kind == "date" and not any(isinstance(stamp, dt.datetime) for stamp in distinct):
        return _from_numpy(distinct.astype("M8[D]"), name)
    typed = pd.Index(list(distinct))
    if len(typed) and typed.dtype == object:
        raise ValueError(
            f"{name} must hold dates of one type and zone, or whole numbers, but starts with "
            f"{list(distinct[:3])}. {remedy}"
        )
    return read_stamps(typed, name) if len(typed) else (np.empty(0, np.int64), Clock())
