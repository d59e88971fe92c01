"""Empatica E4 exports. They have no column names: the first row is the start, in Unix time."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from evm.errors import InputError
from evm.reference.contact import wave_reference
from evm.reference.readings import Reference, make_reference
from evm.tables.numbers import is_number, read_numbers
from evm.tables.options import TableOptions
from evm.tables.sheet import Sheet
from evm.tables.table import Column, unnamed_table
from evm.tables.times import UNIX_S, Times

_HR_HZ, _BVP_HZ = 1, 64


def read_empatica(sheets: Sequence[Sheet], options: TableOptions) -> Reference | None:
    """HR.csv, IBI.csv or BVP.csv. None if the file is none of Empatica's."""
    start = _start(sheets[0]) if len(sheets) == 1 else None
    table = unnamed_table(sheets) if start else None
    if start is None or table is None:
        return None
    name, first = table.sheet.source, read_numbers(table["1"], options)
    if len(first) < 2 or not first[1] < UNIX_S[0]:
        return None  # a plain table, with Unix time in every row
    if "2" in table and table["2"].cells[0].upper() == "IBI":
        column = table["2"]
        interval_s = read_numbers(Column(table.sheet, "IBI", column.cells[1:], column.rows[1:]), options)
        bpm = 60 / np.where(interval_s > 0, interval_s, np.nan)
        return make_reference(name, "Empatica IBI", Times(first[1:], start), bpm)
    rate_hz, values = first[1], first[2:]
    if "2" in table or rate_hz not in (_HR_HZ, _BVP_HZ):
        raise InputError(f"{name} looks like an Empatica file with no pulse in it. Give HR.csv, IBI.csv or BVP.csv.")
    times = Times(np.arange(len(values)) / rate_hz, start)
    if rate_hz == _BVP_HZ:
        return wave_reference(name, "Empatica BVP", times, values)
    return make_reference(name, "Empatica HR", times, values)


def _start(sheet: Sheet) -> datetime | None:
    for index, row in sheet.head(10):
        if is_number(cell := next(cell for cell in row if cell)):
            unix_s = read_numbers(Column(sheet, "1", [cell], np.array([index])), TableOptions("point"))[0]
            return datetime.fromtimestamp(unix_s, UTC) if UNIX_S[0] < unix_s < UNIX_S[1] else None
    return None
