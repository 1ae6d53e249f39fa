"""A Parquet file or folder as one table, though its files may differ in columns and types."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import unquote

from jaxts._data.files.extras import optional_module

if TYPE_CHECKING:
    from pyarrow import DataType, Field, Schema
    from pyarrow.dataset import Dataset

_NULL_KEY = "__HIVE_DEFAULT_PARTITION__"
_UNITS = ("s", "ms", "us", "ns")


class Parquet(NamedTuple):
    dataset: Dataset
    flaws: dict[str, str]  # by column: the file that lacks it, or two whose types do not mix


def open_parquet(path: Path) -> Parquet:
    """Reads metadata only. Left to itself, Arrow would cast every file to the first one's types."""
    pyarrow, datasets = optional_module("pyarrow"), optional_module("pyarrow.dataset")
    plain = datasets.dataset(path, format="parquet")
    files = {
        Path(file.path).relative_to(path).as_posix(): file.physical_schema
        for file in (plain.get_fragments() if path.is_dir() else ())
        if file.metadata.num_rows
    }
    if not files:
        return Parquet(plain, {})
    keys = {name: _folder_keys(name) for name in files}
    columns: dict[str, dict[str, Field]] = {}  # the field in each file that has the column
    for name, schema in files.items():
        for field in schema:
            columns.setdefault(field.name, {})[name] = field

    fields, flaws = {}, {}
    for column, stored in columns.items():
        fields[column], clash = _common_field(stored)
        if clash:
            flaws[column] = clash
    from_folders = []
    for key in dict.fromkeys(key for found in keys.values() for key in found):
        if key not in fields:
            texts = {found[key] for found in keys.values() if key in found}
            fields[key] = pyarrow.field(key, _key_type(texts))
        if len(columns.get(key, ())) < len(files):  # polars also stores its keys in the files
            fields[key] = fields[key].with_type(decoded(fields[key].type))
            from_folders.append(fields[key])
    for column in fields:
        stored = columns.get(column, {})
        lacking = [name for name in files if name not in stored and column not in keys[name]]
        if lacking and not column.startswith("__index_level_"):
            others = f" (nor have {len(lacking) - 1} more)" * (len(lacking) > 1)
            flaws[column] = f"the file {lacking[0]} has no column {column!r}{others}"

    first = next(iter(files.values()))
    schema = pyarrow.schema(fields.values(), _metadata(first, fields))
    dataset = datasets.dataset(
        [(path / name).as_posix() for name in files],
        schema,
        format="parquet",
        partitioning=datasets.partitioning(pyarrow.schema(from_folders), flavor="hive"),
        partition_base_dir=path.as_posix(),
    )
    return Parquet(dataset, flaws)


def decoded(kind: DataType) -> DataType:
    """The type of a dictionary's values, or else the type itself."""
    return kind.value_type if optional_module("pyarrow").types.is_dictionary(kind) else kind


def _folder_keys(name: str) -> dict[str, str]:
    pairs = (folder.partition("=") for folder in name.split("/")[:-1])
    return {unquote(key): unquote(text) for key, sign, text in pairs if sign}


def _key_type(texts: set[str]) -> DataType:
    """Whole numbers, unless that would change one: `store=007` stays as written."""
    pyarrow, texts = optional_module("pyarrow"), texts - {_NULL_KEY}
    if not all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text) for text in texts):
        return pyarrow.string()
    return pyarrow.int32() if all(abs(int(text)) < 2**31 for text in texts) else pyarrow.int64()


def _common_field(stored: dict[str, Field]) -> tuple[Field, str]:
    """A field that holds every file's values. If only text does, also the reason."""
    (first, field), *others = sorted(stored.items(), key=lambda item: item[1].type == "null")
    kind = field.type
    for name, other in others:
        kind = _common_type(kind, other.type)
        if kind is None:
            return field.with_type(optional_module("pyarrow").large_string()).with_nullable(True), (
                f"column {field.name!r} has type {field.type} in the file {first}, "
                f"but {other.type} in {name}"
            )
    return field.with_type(kind).with_nullable(True), ""


def _common_type(one: DataType, other: DataType) -> DataType:
    """The type that loses nothing of either, or None."""
    pyarrow = optional_module("pyarrow")
    types = pyarrow.types
    if one == other or types.is_null(other):
        return one
    pair = one, other = decoded(one), decoded(other)
    if all(str(kind) in ("string", "large_string", "string_view") for kind in pair):
        return pyarrow.large_string()
    if all(types.is_timestamp(kind) or types.is_date(kind) for kind in pair):
        zones = {getattr(kind, "tz", None) for kind in pair}
        if len(zones) > 1 and None in zones:
            return None
        unit = max((getattr(kind, "unit", "ms") for kind in pair), key=_UNITS.index)
        local = zones - {"UTC"}
        return pyarrow.timestamp(unit, local.pop() if len(local) == 1 else "UTC")
    numbers = (types.is_floating, types.is_integer, types.is_decimal, types.is_boolean)
    if all(any(is_kind(kind) for is_kind in numbers) for kind in pair):
        if any(types.is_floating(kind) for kind in pair):
            return pyarrow.float64()
        if any(types.is_boolean(kind) for kind in pair):
            return other if types.is_boolean(one) else one
        if any(types.is_decimal(kind) for kind in pair):
            return pyarrow.decimal128(38, max(getattr(kind, "scale", 0) for kind in pair))
    try:
        schemas = [pyarrow.schema([("column", kind)]) for kind in pair]
        return pyarrow.unify_schemas(schemas, promote_options="permissive")[0].type
    except pyarrow.ArrowException:
        return None


def _metadata(first: Schema, fields: dict[str, Field]) -> dict[bytes, str] | None:
    """pandas' notes on the first file, less those that would turn a widened column back."""
    if not (notes := first.pandas_metadata):
        return None
    for column in notes["columns"]:
        name = column.get("field_name")
        if name in first.names and first.field(name).type != fields[name].type:
            column.update(pandas_type="object", numpy_type="object", metadata=None)
    return {b"pandas": json.dumps(notes)}
