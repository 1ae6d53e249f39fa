"""Ids of any Arrow type: a plain form to work with, their partition, and their own type again."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jaxts._data.files.parquet import decoded


def plain_type(kind: pa.DataType) -> pa.DataType:
    """A type with the same values that Arrow can compare, hash and reorder."""
    kind = decoded(kind)
    if isinstance(kind, pa.BaseExtensionType):
        return plain_type(kind.storage_type)
    if pa.types.is_decimal(kind) and kind.bit_width < 128:
        return pa.decimal128(kind.precision, kind.scale)
    if "binary" in str(kind) and not kind.num_fields:
        return pa.large_binary()
    return pa.large_string() if pa.types.is_string_view(kind) else kind


def partition_of(ids: pa.Array, count: int) -> np.ndarray:
    """A hash of each id's text, which is the same in every process and for every type of number."""
    if ids.null_count:
        raise ValueError("The input has rows without an id. Fill or drop them.")
    if pa.types.is_nested(ids.type):
        raise ValueError(f"The ids have type {ids.type}. Join their parts into one text.")
    encoded = pc.dictionary_encode(ids)
    distinct = encoded.dictionary
    if pa.types.is_decimal(ids.type):
        texts = np.array([format(id.normalize(), "f") for id in distinct.to_pylist()], object)
    elif pa.types.is_large_binary(ids.type):
        texts = np.array([id.hex() for id in distinct.to_pylist()], object)
    else:
        texts = distinct.cast(pa.large_string()).to_numpy(zero_copy_only=False)
    hashes = pd.util.hash_array(texts, categorize=False) % np.uint64(count)
    return hashes.astype(np.min_scalar_type(-count))[encoded.indices.to_numpy()]


def restored(table: pa.Table, kind: pa.DataType) -> pa.Table:
    """Results with the source's type of id. One inferred from values would differ between parts."""
    kind = decoded(kind)
    ids = table["unique_id"].cast(getattr(kind, "storage_type", kind)).cast(kind)
    return table.set_column(table.schema.get_field_index("unique_id"), "unique_id", ids)
