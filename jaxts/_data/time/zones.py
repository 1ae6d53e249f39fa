"""Finding the daylight-saving rules behind stamps that do not name their time zone."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from jaxts._data.lazy_pandas import pd

# One zone for each common pair of offset and rules
_ZONES = (
    *("Europe/London", "Europe/Berlin", "Europe/Helsinki", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "America/Anchorage", "America/Halifax"),
    *("America/St_Johns", "America/Santiago", "America/Sao_Paulo", "America/Mexico_City"),
    *("Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland", "Asia/Jerusalem"),
    *("Africa/Cairo", "Atlantic/Azores"),
)


def zone_showing(utc: pd.DatetimeIndex, shown: pd.DatetimeIndex) -> str | None:
    """A zone whose clocks show these times at these instants."""
    return _first_zone(utc, lambda local: bool((local == shown).all()))


def zone_of_midnights(utc: pd.DatetimeIndex) -> str | None:
    """A zone in which these instants are all midnight, though their time in UTC changes."""
    if (utc - utc.normalize()).nunique() != 2:
        return None
    return _first_zone(utc, lambda local: bool((local == local.normalize()).all()))


def _first_zone(utc: pd.DatetimeIndex, fits: Callable[[pd.DatetimeIndex], bool]) -> str | None:
    return next((zone for zone in _ZONES if fits(utc.tz_convert(zone).tz_localize(None))), None)


def shown_twice(times: pd.DatetimeIndex) -> np.ndarray:
    """Which of these local times some zone's clocks show twice, as they go back."""
    found = [times.tz_localize(zone, "NaT", "shift_forward").isna() for zone in _ZONES]
    return np.any(found, axis=0)
