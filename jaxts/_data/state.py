"""Ids and labels as plain arrays, for a file format without pickle."""

import datetime as dt
import decimal
import json
import uuid
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from jaxts._data.lazy_pandas import pd


@cache
def _tagged() -> dict[str, tuple[type, Callable[[Any], Any], Callable[[Any], Any]]]:
    """Each type with its way to and from JSON. Subclasses come before their bases."""
    return {
        "tuple": (tuple, lambda x: [to_plain(i) for i in x], lambda x: tuple(map(from_plain, x))),
        "timestamp": (pd.Timestamp, pd.Timestamp.isoformat, pd.Timestamp),
        "datetime": (dt.datetime, dt.datetime.isoformat, dt.datetime.fromisoformat),
        "date": (dt.date, dt.date.isoformat, dt.date.fromisoformat),
        "period": (pd.Period, lambda x: [str(x), x.freqstr], lambda x: pd.Period(*x)),
        "decimal": (decimal.Decimal, str, decimal.Decimal),
        "uuid": (uuid.UUID, str, uuid.UUID),
        "bytes": (bytes, bytes.hex, bytes.fromhex),
    }


def to_plain(label: object) -> object:
    """A label as JSON: itself if JSON has its type, otherwise ``{type: value}``."""
    if isinstance(label, np.generic):
        label = label.item()
    if label is None or isinstance(label, str | int | float):
        return label
    if isinstance(label, list):
        return [to_plain(item) for item in label]
    for tag, (kind, encode, _) in _tagged().items():
        if isinstance(label, kind):
            return {tag: encode(label)}
    raise ValueError(
        f"The id {label!r} has type {type(label).__name__}, which cannot be saved. "
        "Use text, numbers, dates or tuples of them."
    )


def from_plain(plain: Any) -> Any:
    if isinstance(plain, dict):
        ((tag, value),) = plain.items()
        return _tagged()[tag][2](value)
    return [from_plain(item) for item in plain] if isinstance(plain, list) else plain


def pack_labels(name: str, labels: np.ndarray | None) -> dict[str, np.ndarray]:
    """Labels under `name`, or objects as the bytes of a JSON list under `name_json`."""
    if labels is None or labels.dtype != object:
        return {} if labels is None else {name: labels}
    text = json.dumps(to_plain(labels.tolist()), separators=(",", ":"))
    return {f"{name}_json": np.frombuffer(text.encode(), np.uint8)}


def unpack_labels(name: str, arrays: dict[str, np.ndarray]) -> np.ndarray | None:
    if f"{name}_json" not in arrays:
        return arrays.get(name)
    labels = from_plain(json.loads(arrays[f"{name}_json"].tobytes()))
    return np.fromiter(labels, object, len(labels))
