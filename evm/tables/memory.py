"""Tables in memory, such as a DataFrame or a dict of columns, as a sheet of text."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import date, time, timedelta
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np

from evm.errors import InputError
from evm.tables.sheet import Sheet, check_size

if TYPE_CHECKING:
    from typing_extensions import TypeIs

SOURCE = "the table"  # stands for a file's name in messages


class DataFrame(Protocol):
    """What evm needs of a DataFrame, whichever library made it."""

    @property
    def columns(self) -> Any: ...

    def __getitem__(self, name: Any, /) -> Any: ...


Columns: TypeAlias = Mapping[str, Any] | DataFrame


def is_columns(thing: object) -> TypeIs[Columns]:
    """Whether this is a table in memory: a DataFrame, or a mapping of names to columns."""
    return isinstance(thing, Mapping) or (hasattr(thing, "columns") and hasattr(thing, "__getitem__"))


def columns_sheet(table: Any) -> Sheet:
    """As text, a table in memory goes through the same rules for names, units and times as a file."""
    named = list(table.items() if hasattr(table, "items") else ((name, table[name]) for name in table.columns))
    index = getattr(table, "index", None)
    if getattr(index, "name", None) is not None or _holds_times(index):
        named.append((getattr(index, "name", None) or "time", index))
    columns = [[str(name), *_cells(name, values)] for name, values in named]
    if len(set(map(len, columns))) > 1:
        lengths = ", ".join(f"{column[0][:24]!r} has {len(column) - 1}" for column in columns[:8])
        raise InputError(f"The table's columns differ in length: {lengths}. Give each a value for every row.")
    if all(isinstance(name, int) for name, _ in named):  # the numbers that pandas gives to columns with no names
        columns = [column[1:] for column in columns]
    check_size(SOURCE, sum(map(len, columns)))
    return Sheet(SOURCE, columns)


def cell_text(value: object) -> str:
    """A value as a cell that can be read in one way only."""
    if isinstance(value, float):
        text = repr(float(value))
        return f"{text}0" if text[-4:-3] == "." else text  # 1.234 might be a thousand, but not 1.2340
    if value is None or str(value) in ("NaT", "<NA>"):
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 6), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value)


def _holds_times(values: object) -> bool:
    return getattr(getattr(values, "dtype", None), "kind", None) in ("M", "m")


def _cells(name: object, values: Any) -> list[str]:
    if isinstance(values, Mapping):  # as from DataFrame.to_dict()
        values = values.values()
    if isinstance(values, str | bytes) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) != 1:
        raise InputError(f"Column {name!r} of the table is not a row of values. Give a list or an array of shape (n,).")
    if isinstance(values, np.ndarray) and not _holds_times(values):
        values = values.tolist()
    return [cell_text(_native(value)) for value in values]


def _native(value: Any) -> object:
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.astype(f"{value.dtype.kind}8[us]")  # in nanoseconds, it would become a bare integer
    return value.item() if isinstance(value, np.generic) else value
