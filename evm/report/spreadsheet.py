"""CSV in which text stays text."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence

_FORMULA = re.compile(r"\s*[-=+@＝＋－＠]|[\t\r]")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")
# Where the list separator is not a comma, a spreadsheet starts a new cell at these, even inside quotes.
_INNER_FORMULA = re.compile(r"(?<=[;\t\n\r])(?=\"?[-=+@])")


def csv_text(columns: Sequence[str], records: Iterable[Mapping[str, object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(record.get(column)) for column in columns] for record in records)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return int(value)
    if not isinstance(value, str) or _NUMBER.fullmatch(value):
        return value
    text = _INNER_FORMULA.sub("'", value).replace("\r", " ")
    return f"'{text}" if _FORMULA.match(text) else text
