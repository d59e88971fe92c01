"""Text tables: find the encoding and the separator."""

from __future__ import annotations

import codecs
import csv
import io
import re
from itertools import pairwise

from evm.errors import InputError
from evm.tables.options import SEPARATORS, TableOptions
from evm.tables.sheet import Sheet

_SAMPLE_CHARS = 50_000
# UTF-32 comes first, because its little-endian mark begins like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SEP_LINE = re.compile(r'"?sep=([^"\n])"?[ \t,;]*$', re.IGNORECASE | re.MULTILINE)
_MARKDOWN = re.compile(r"^(?:```.*|\|[-:| ]*)$", re.MULTILINE)  # a code fence, or the rule under a header
_QUOTED = re.compile(r'"[^"]*"')
_BARE_NUMBER = re.compile(r"([-+]?\d+(?:\.\d+)?)(,\d+|,\d{3}\.\d+)?")
_SPACED_VALUES = re.compile(r"[-+]?\d[^\s,;|]*( +[-+]?\d[^\s,;|]*)+")


def decode(data: bytes, source: str, encoding: str | None = None) -> str:
    """The text, with plain line ends and no byte-order mark."""
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise InputError(f"{source} is not valid {encoding}. Pass --encoding, or export it again.") from None
        text = data.decode("cp1252", errors="replace")  # digits and separators are the same in every code page
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{source} is not a text file, or it is damaged. Export it again as CSV.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def split_text(text: str, source: str, options: TableOptions) -> Sheet:
    separator = SEPARATORS.get(options.separator or "")
    if declared := _SEP_LINE.match(text):
        separator, text = separator or declared[1], text[declared.end() :]
    if "```" in text[:_SAMPLE_CHARS] or "|" in text[:_SAMPLE_CHARS]:
        text = _MARKDOWN.sub("", text)
    separator = separator or _find_separator(text[:_SAMPLE_CHARS])
    if separator is None:
        return Sheet(source, [(text.replace('"', "") if '"' in text else text).split("\n")])
    lines = map(str.strip, io.StringIO(text)) if separator == " " else io.StringIO(text)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return Sheet.of_rows(source, list(reader))
    except csv.Error:
        raise InputError(
            f"{source}, row {reader.line_num}: a cell does not end. Look for a stray quotation mark above it."
        ) from None


def _find_separator(sample: str) -> str | None:
    """None for a single column."""
    lines = [line for line in _QUOTED.sub("x", sample).split("\n") if line.strip()]
    counts = {mark: sum(mark in line for line in lines) for mark in "\t;|,"}
    if _is_one_column(lines):
        return None
    if sum(bool(_SPACED_VALUES.fullmatch(line.strip())) for line in lines) > len(lines) / 2:
        return " "
    # Commas come last: they may be decimal marks, which the others never are.
    return next((mark for mark, count in counts.items() if count and count >= 0.6 * max(counts.values())), None)


def _is_one_column(lines: list[str]) -> bool:
    """Whether `0,812` is one number. As two, the first would be a time, and would have to rise."""
    numbers = [_BARE_NUMBER.fullmatch(line.strip()) for line in lines]
    first = next((index for index, number in enumerate(numbers) if number), None)
    if first is None or sum(map(bool, numbers)) < 0.8 * (len(lines) - first):
        return False
    if first and re.search(r"[,;\t|]", lines[first - 1]):
        return False  # a header of several names
    wholes = [float(number[1]) for number in numbers if number]
    rising = sum(before < after for before, after in pairwise(wholes))
    return not any(number and number[2] for number in numbers) or rising < 0.75 * (len(wholes) - 1)
