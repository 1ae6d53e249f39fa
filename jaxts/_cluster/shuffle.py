"""Bringing each series' rows together, through files, wherever they lie in the input.

A piece of the input is staged as one Arrow file whose batch `i` belongs to partition
`i % partitions`. A partition then reads its own batches from every staged file.
"""

import hashlib
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from jaxts._cluster import ids
from jaxts._data.files.parquet import open_parquet

_PIECE_ROWS = 2**22
_BLOCK_ROWS = 2**20


class Source(NamedTuple):
    """A Parquet file or folder, of which only the metadata has been read."""

    files: list[str]
    schema: pa.Schema
    pieces: list[list[Any]]  # row groups, about `_PIECE_ROWS` rows to a piece
    rows: int
    flaws: dict[str, str]  # by column: how the files disagree on it


class Staged(NamedTuple):
    path: str
    rows: np.ndarray  # by partition


def open_source(path: Path, name: str) -> Source:
    if not path.exists():
        raise FileNotFoundError(f"{name}={str(path)!r} does not exist.")
    pieces: list[list[Any]] = []
    total, in_piece = 0, _PIECE_ROWS
    try:
        dataset, flaws = open_parquet(path)
        for file in dataset.get_fragments():
            for group in file.split_by_row_group():
                if in_piece >= _PIECE_ROWS:
                    pieces.append([])
                    in_piece = 0
                pieces[-1].append(group)
                in_piece += group.row_groups[0].num_rows
                total += group.row_groups[0].num_rows
    except (pa.ArrowException, OSError) as error:
        raise ValueError(
            f"{name}={str(path)!r} is no readable Parquet file or folder ({error}). "
            "Convert other formats with jaxts.read(path).to_parquet(...)."
        ) from None
    if not total:
        raise ValueError(f"{name}={str(path)!r} has no rows. Name a file or folder with data.")
    return Source(dataset.files, dataset.schema, pieces, total, flaws)


def require(source: Source, name: str, columns: list[tuple[str, str]]) -> None:
    """Check (option, column) pairs before any work starts."""
    for option, column in columns:
        if column not in source.schema.names:
            raise ValueError(
                f"{name} has no column {column!r}; its columns are {source.schema.names[:12]}. "
                f"A cluster run reads the long layout: name the right column with {option}=."
            )
        if column in source.flaws:
            raise ValueError(f"In {name}, {source.flaws[column]}. Mend that file, or move it away.")
        field = source.schema.field(column)
        extended = b"ARROW:extension:name" in (field.metadata or {})
        if option == "time_col" and (extended or isinstance(field.type, pa.BaseExtensionType)):
            raise ValueError(
                f"Column {column!r} of {name} holds pandas Periods or another extension type. "
                "Store dates instead, as with .dt.to_timestamp()."
            )


def digest(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stage(
    piece: list[Any], schema: pa.Schema, columns: list[str], count: int, folder: Path
) -> Staged:
    """Sort a piece's rows into `count` partitions. The first of `columns` holds the ids."""
    # A task that is run twice must not write to a file that is already being read.
    path, rows = folder / f"{secrets.token_hex(8)}.arrow", np.zeros(count, np.int64)
    plain = pa.schema([(name, ids.plain_type(schema.field(name).type)) for name in columns])
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with pa.ipc.new_file(str(path), plain, options=options) as writer:
        for table in _blocks(piece, schema, columns):
            block = table.cast(plain).combine_chunks().to_batches()[0]
            partition = ids.partition_of(block[0], count)
            block = block.take(np.argsort(partition, kind="stable"))
            sizes = np.bincount(partition, minlength=count)
            for start, size in zip(np.cumsum(sizes) - sizes, sizes, strict=True):
                writer.write_batch(block.slice(start, size))
            rows += sizes
    return Staged(str(path), rows)


def gather(paths: list[str], partition: int, count: int) -> pa.Table:
    """The rows of one partition, in the input's order."""
    batches: list[pa.RecordBatch] = []
    for path in paths:
        with pa.OSFile(path) as file:
            reader = pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(use_threads=False))
            batches += map(reader.get_batch, range(partition, reader.num_record_batches, count))
    return pa.Table.from_batches(batches)


def _blocks(piece: list[Any], schema: pa.Schema, columns: list[str]) -> Iterator[pa.Table]:
    """A piece in tables of about `_BLOCK_ROWS` rows, however large or small its row groups."""
    held, rows = [], 0
    for group in piece:
        for batch in group.to_batches(schema=schema, columns=columns, use_threads=False):
            held.append(batch)
            rows += len(batch)
            if rows >= _BLOCK_ROWS:
                yield pa.Table.from_batches(held)
                held, rows = [], 0
    if rows:
        yield pa.Table.from_batches(held)
