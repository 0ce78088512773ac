"""A table's columns as arrays, since pandas is slow in a loop over thousands of small groups."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

Columns: TypeAlias = pd.DataFrame | Mapping[str, np.ndarray]


def numbers(values: ArrayLike) -> np.ndarray:
    """Convert to a float array, with NaN for missing values."""
    if isinstance(values, np.ndarray) and values.dtype == float:
        return values
    return pd.Series(values).to_numpy(float, na_value=np.nan)


def column(rows: Columns, name: str) -> np.ndarray:
    """Return a column of a regional table as floats; all NaN if the table lacks it."""
    return numbers(rows[name]) if name in rows else np.full(len(rows["region"]), np.nan)


def groups(table: pd.DataFrame, keys: list[str]) -> Iterator[tuple[dict[str, Any], Columns]]:
    """Yield each group's keys and columns, in order of appearance; numbers and marks as floats."""
    columns = {
        name: numbers(column) if pd.api.types.is_numeric_dtype(column) else column.to_numpy()
        for name, column in table.items()
    }
    number = table.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()
    rows_of = table.groupby(number).indices.values()
    firsts = table[keys].take([own[0] for own in rows_of]).to_dict("records")
    for key, own in zip(firsts, rows_of, strict=True):
        yield key, {name: column[own] for name, column in columns.items()}
