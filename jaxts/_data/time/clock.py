"""What the 64-bit ticks of time stamps mean."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jaxts._data.lazy_pandas import pd
from jaxts._data.time import codes

NO_STAMP = np.iinfo(np.int64).min
"""The tick of a null stamp. NumPy and pandas store NaT so."""

TICKS_PER_DAY = {"D": 1, "s": 86_400, "ms": 86_400_000, "us": 864 * 10**8, "ns": 864 * 10**11}


@dataclass(frozen=True)
class Clock:
    """What a tick means."""

    kind: str = "integer"  # or "datetime", "duration", "period"
    unit: str = "int64"  # an integer dtype, a key of TICKS_PER_DAY ("D": dates) or a Period's freq
    zone: str | None = None
    home: str | None = None  # the zone whose clocks stamps follow, though they are given in UTC
    code: str = ""  # how dates were written as whole numbers, such as "YYYYMM"
    code_type: str = "int64"  # the dtype of those numbers

    @property
    def local_zone(self) -> str | None:
        return self.home or self.zone

    @property
    def day(self) -> int:
        return TICKS_PER_DAY[self.unit]

    def wall(self, ticks: np.ndarray) -> np.ndarray:
        """The ticks that a local clock shows."""
        if self.local_zone is None:
            return ticks
        in_utc = pd.Index(self.array(ticks)).tz_localize("UTC")
        return in_utc.tz_convert(self.local_zone).tz_localize(None).asi8

    def from_wall(self, wall: np.ndarray) -> np.ndarray:
        """The inverse of `wall`. A repeated time is the first; a skipped one moves an hour on."""
        if self.local_zone is None:
            return wall
        naive = pd.DatetimeIndex(wall.view(f"M8[{self.unit}]"))
        summer = np.ones(len(wall), bool)
        return naive.tz_localize(self.local_zone, summer, nonexistent=pd.Timedelta(hours=1)).asi8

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

    def as_given(self, ticks: np.ndarray) -> tuple[np.ndarray, Clock]:
        """Ticks and their clock for a user, who gets numbers such as 202401 back as such."""
        if not self.code:
            return ticks, self
        return codes.encode(ticks, self.code), Clock("integer", self.code_type)

    def decoded(self, numbers: np.ndarray) -> np.ndarray:
        """The ticks of numbers in this clock's code; null for one that is no date."""
        places, distinct = pd.factorize(numbers)
        return codes.decode(distinct, self.code)[places]

    def show(self, tick: int) -> str:
        """One stamp, for a message."""
        ticks, clock = self.as_given(np.array([tick], np.int64))
        return str(clock.index(ticks)[0]).removesuffix(" 00:00:00")

    def adopt(self, ticks: np.ndarray, other: Clock, name: str) -> np.ndarray:
        """Another clock's ticks on this one."""
        if other == self or other.kind == self.kind == "integer":
            return ticks
        if self.code and other.kind == "integer":
            return self.decoded(ticks)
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
        if self.code:
            return self.code
        return f"{self.kind}[{self.unit}{', ' + self.zone if self.zone else ''}]"
