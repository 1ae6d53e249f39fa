"""Arrays, frames and files to a Panel and back. Imports no JAX."""

from jaxts._data.convert import as_panel
from jaxts._data.files.reading import read
from jaxts._data.files.writing import atomic_file, output_format, write
from jaxts._data.limits import MAX_HORIZON, MAX_LENGTH, MAX_ORDER, MAX_SEASON
from jaxts._data.panel import Panel, any_in_series
from jaxts._data.time.calendar import Calendar

__all__ = [
    "MAX_HORIZON",
    "MAX_LENGTH",
    "MAX_ORDER",
    "MAX_SEASON",
    "Calendar",
    "Panel",
    "any_in_series",
    "as_panel",
    "atomic_file",
    "output_format",
    "read",
    "write",
]
