"""The file that holds a fit: a ZIP archive of one JSON header and NumPy arrays."""

import json
import os
import tokenize
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from jaxts._data import Panel, atomic_file
from jaxts._types import Arrays

FORMAT = 3
_HEADER = "jaxts.json"
_FIRST_NAME_AT = 30  # where a ZIP archive names its first member
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(ValueError, LookupError, TypeError, SyntaxError, tokenize.TokenError),
)


class Saved(NamedTuple):
    family: str
    panel: Panel
    settings: dict[str, Any]
    arrays: Arrays
    dtype: str


class _NewerFormat(Exception):
    def __str__(self) -> str:
        return (
            f"it has format {self.args[0]}, which is newer than this jaxts reads (up to {FORMAT}). "
            "Upgrade jaxts"
        )


def _header(saved: Saved, meta: dict[str, Any]) -> dict[str, Any]:
    described = {"family": saved.family, "dtype": saved.dtype, "settings": saved.settings}
    return {"format": FORMAT, **described, "data": meta}


def _assembled(header: dict[str, Any], data: Arrays, arrays: Arrays) -> Saved:
    panel = Panel.from_state(header["data"], data)
    counts = {len(panel), len(panel.lengths), len(arrays["status"]), *map(len, arrays.values())}
    if len(counts) > 1 or panel.offsets[-1] != len(panel.values):
        raise ValueError("its arrays differ in length")
    return Saved(str(header["family"]), panel, header["settings"], arrays, header["dtype"])


def for_pickle(saved: Saved) -> tuple[dict[str, Any], Arrays, Arrays]:
    """A file's header and arrays. The ids stay objects, since a pickle can hold any."""
    panel, id_type = saved.panel, saved.panel.id_type
    unnamed = replace(panel, ids=np.arange(len(panel)), id_type=type(id_type)(id_type.name))
    meta, data = unnamed.to_state()
    labels = {} if id_type.categories is None else {"categories": id_type.categories}
    return _header(saved, meta), data | labels | {"ids": panel.ids}, saved.arrays


def from_pickle(header: dict[str, Any], data: Arrays, arrays: Arrays) -> Saved:
    if header["format"] > FORMAT:
        raise ValueError(f"Cannot load this pickle: {_NewerFormat(header['format'])}.")
    return _assembled(header, data, arrays)


def write_saved(saved: Saved, path: str | os.PathLike[str]) -> None:
    meta, data = saved.panel.to_state()
    folders = {"data": data, "fit": saved.arrays}
    # A ZIP archive's own list of members has no checksum.
    members = {folder: list(arrays) for folder, arrays in folders.items()}
    header = _header(saved, meta) | {"arrays": members}
    try:
        text = json.dumps(header, indent=1, default=_plain_number)
    except TypeError as error:
        raise ValueError(
            f"This fit cannot be saved, because {error}, and a saved fit holds no code. "
            "Keep fit.to_frame() instead."
        ) from None
    with atomic_file(path) as file, zipfile.ZipFile(file, "w") as archive:
        # A bare ZipInfo has a fixed date, so equal fits give equal files.
        archive.writestr(zipfile.ZipInfo(_HEADER), text)
        for folder, arrays in folders.items():
            for name, array in arrays.items():
                entry = zipfile.ZipInfo(f"{folder}/{name}.npy")
                with archive.open(entry, "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def _plain_number(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"its settings hold a {type(value).__name__}")


def is_saved_fit(path: str | os.PathLike[str]) -> bool:
    """Whether a file begins as a saved fit does, whole or not."""
    if not (found := Path(path).expanduser()).is_file():
        return False
    with found.open("rb") as file:
        start = file.read(_FIRST_NAME_AT + len(_HEADER))
    return start.startswith(b"PK") and start.endswith(_HEADER.encode())


def read_saved(path: str | os.PathLike[str]) -> Saved:
    with Path(path).expanduser().open("rb") as file:
        try:
            return _read_archive(file)
        except _NewerFormat as newer:
            cause = str(newer)
        except _DAMAGE as error:
            cause = (
                f"the file is truncated or damaged ({error}). Restore a copy, or fit again"
                if is_saved_fit(path)
                else "it is no saved fit, or is truncated. Name a file that fit.save wrote"
            )
    raise ValueError(f"Cannot load {path}: {cause}.")


def _read_archive(file: IO[bytes]) -> Saved:
    with zipfile.ZipFile(file) as archive:
        header = json.loads(archive.read(_HEADER))
        if header["format"] > FORMAT:
            raise _NewerFormat(header["format"])
        data, arrays = (
            {
                name: _read_array(archive, f"{folder}/{name}.npy")
                for name in header["arrays"][folder]
            }
            for folder in ("data", "fit")
        )
    return _assembled(header, data, arrays)


def _read_array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        # The checksum is tested only at a member's end.
        if member.read(1):
            raise ValueError(f"{name} is longer than its shape")
    return array
