"""Labels that belong to a whole series, such as its store: the columns that `groups` names."""

from collections.abc import Mapping, Sequence

import numpy as np

from jaxts._data import ragged, state
from jaxts._data.lazy_pandas import pd
from jaxts._data.table import Table, id_array

Labels = Mapping[str, np.ndarray]
"""For each column, one value for each series: integers as such, anything else as objects."""


def group_names(groups: object) -> list[str]:
    """The columns that a user's `groups` names."""
    if groups is None:
        return []
    names = list(groups) if isinstance(groups, list | tuple | pd.Index | np.ndarray) else [groups]
    if not all(isinstance(name, str) for name in names):
        raise ValueError("groups must name columns of a long frame, such as ['dept', 'store'].")
    return list(dict.fromkeys(map(str, names)))


def read_labels(
    table: Table,
    names: Sequence[str],
    ids: np.ndarray,
    offsets: np.ndarray,
    order: np.ndarray | None,
) -> Labels:
    """Each series' label in these columns, which some rows may leave blank; None if all do.

    `ids`, `offsets` and `order` are those of `Table.groups`.
    """
    labels = {}
    for name in names:
        table.require(name, "groups")
        codes, found = table.distinct(name)
        codes = codes if order is None else codes[order]
        chosen = np.maximum.reduceat(codes, offsets[:-1])
        rows = ragged.rows_of(np.diff(offsets))
        if len(others := np.flatnonzero((codes >= 0) & (codes != chosen[rows]))):
            row = rows[others[0]]
            raise _changing(name, ids[[row]], found[codes[others[0]]], found[chosen[row]])
        blank = [None] if chosen.min() < 0 else []
        labels[name] = id_array([*map(_storable, found), *blank])[chosen]
    return labels


def carried_on(old: Labels, new: Labels, ids: np.ndarray, targets: np.ndarray) -> Labels:
    """The labels of `ids`, which begin with the old series, after an update.

    The new data's series have the labels `new`, and the rows `targets` among the ids.
    """
    labels = {}
    for name, known in old.items():
        if name not in new:
            if len(ids) > len(known):
                raise ValueError(
                    f"new_data has the new id {ids[len(known) :].tolist()[0]!r}, whose groups are "
                    f"unknown. Pass a long frame with the column {name!r}."
                )
            labels[name] = known
            continue
        values = [*known.tolist(), *[None] * (len(ids) - len(known))]
        for row, label in zip(targets.tolist(), new[name].tolist(), strict=True):
            if values[row] is None:
                values[row] = label
            # A text file spells a number as text.
            elif label is not None and str(label) != str(values[row]):
                raise _changing(name, ids[[row]], values[row], label)
        spelled = {str(label): label for label in known.tolist() if label is not None}
        labels[name] = id_array([spelled.get(str(label), label) for label in values])
    return labels


def _storable(label: object) -> object:
    """As text, if a saved fit could not hold it, as with the intervals of `pandas.cut`."""
    try:
        state.to_plain(label)
    except ValueError:
        return str(label)
    return label


def _changing(name: str, id: np.ndarray, one: object, other: object) -> ValueError:
    return ValueError(
        f"The group column {name!r} changes within the series {id.tolist()[0]!r}, which has both "
        f"{one!r} and {other!r}. Give each series one value, or pass the column in exog."
    )
