"""Tell a reference file's format from its content, and hand it to that format's reader."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from evm.errors import InputError
from evm.files import PathLike
from evm.reference.empatica import read_empatica
from evm.reference.polar import read_hrm
from evm.reference.readings import Reference
from evm.reference.tabular import read_tabular
from evm.tables.files import Columns, is_columns, parse_sheets, read_bytes, read_sheets
from evm.tables.options import TableOptions
from evm.tables.text import decode, split_text

REFERENCE_SUFFIXES = (".fit", ".tcx", ".gpx", ".hrm", ".csv", ".tsv", ".txt", ".xlsx", ".xlsm")


def read_reference(path: PathLike | Columns, *, table: Mapping[str, Any] | None = None) -> Reference:
    """The heart rates in a FIT, TCX, GPX, Polar or Empatica export, or in a table of rates, intervals or a wave.

    The table may be a file, a DataFrame or a dict of columns, such as time_s and bpm.
    `table` settles what a table leaves open, such as `{"decimal": "comma", "columns": {"bpm": "Strap"}}`.
    """
    options = TableOptions.of(table)
    if is_columns(path):
        sheets = read_sheets(path, options)
        return read_tabular(sheets[0].source, sheets, options)
    data, name = read_bytes(path), Path(path).name
    if data[8:12] == b".FIT":
        from evm.reference.fit import read_fit

        return read_fit(data, name)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        sheets = parse_sheets(data, name, options)
    elif data.startswith(b"\x1f\x8b"):
        raise InputError(f"{name} is compressed with gzip. Unpack it first.")
    else:
        text = decode(data, name, options.encoding)
        if re.match(r"\s*(```\w*\s*)?<", text):
            from evm.reference.tracks import read_track

            return read_track(text, name, options)
        if re.match(r"\s*\[Params\]", text, re.IGNORECASE):
            return read_hrm(text, name, options)
        sheets = [split_text(text, name, options)]
    return read_empatica(sheets, options) or read_tabular(name, sheets, options)
