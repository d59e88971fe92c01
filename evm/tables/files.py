"""Open a table file, whatever its kind."""

from __future__ import annotations

import os
from pathlib import Path

from evm.errors import InputError
from evm.files import PathLike, check_input
from evm.tables.memory import Columns, columns_sheet, is_columns
from evm.tables.options import TableOptions
from evm.tables.sheet import MOST_BYTES, Sheet
from evm.tables.text import decode, split_text

__all__ = ["TABLE_SUFFIXES", "Columns", "is_columns", "is_table", "parse_sheets", "read_bytes", "read_sheets"]

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


def is_table(path: PathLike) -> bool:
    """Whether the file's name is that of a table."""
    return Path(path).suffix.lower() in TABLE_SUFFIXES


def read_bytes(path: PathLike) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"A table cannot be of type {type(path).__name__}. Give a file's path, a DataFrame or a dict of columns."
        )
    path = check_input(path, most_bytes=MOST_BYTES)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Copy it again.") from error


def read_sheets(path: PathLike | Columns, options: TableOptions) -> list[Sheet]:
    """The cells of a file, or of a table in memory."""
    if is_columns(path):
        return [columns_sheet(path)]
    return parse_sheets(read_bytes(path), Path(path).name, options)


def parse_sheets(data: bytes, source: str, options: TableOptions) -> list[Sheet]:
    """The content decides the kind, because exports are often misnamed."""
    if data.startswith(b"PK\x03\x04"):
        from evm.tables.workbook import read_workbook

        return read_workbook(data, source, options)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source} is an old or password-protected Excel file. Save it as plain .xlsx or CSV.")
    return [split_text(decode(data, source, options.encoding), source, options)]
