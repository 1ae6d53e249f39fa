"""The sizes past which jaxts refuses, before it allocates anything large."""

MAX_LENGTH = 10_000_000
"""Points in one series, absent rows included."""

MAX_SEASON = 10_080
"""Points in a season: a week of minutes."""

MAX_HORIZON = 100_000
"""Steps of a forecast."""

MAX_ORDER = 100
"""Any one order or lag count of a model."""

MAX_GAP = 100_000
"""Steps in a gap that is also longer than the rest of its series: the mark of a mistyped year."""

MAX_ABSENT = 250_000_000
"""Absent rows filled in by one call, where they also outnumber the rows given."""

MAX_LEVELS = 100
"""Levels of a text or categorical regressor."""
