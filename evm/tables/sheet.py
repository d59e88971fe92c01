"""A file's cells as text, before anything is known about what they mean."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import zip_longest
from typing import TYPE_CHECKING

from evm.errors import InputError

if TYPE_CHECKING:
    from collections.abc import Sequence

MOST_BYTES = 200_000_000
MOST_CELLS = 60_000_000


@dataclass(frozen=True)
class Sheet:
    """Cells by column. Empty rows are kept, so that a message can give a row's number."""

    source: str  # the file's name, for messages
    columns: Sequence[Sequence[str]]
    title: str | None = None  # of a workbook's sheet

    @classmethod
    def of_rows(cls, source: str, rows: Sequence[Sequence[str]], title: str | None = None) -> Sheet:
        check_size(source, len(rows) * max(map(len, rows), default=0))
        return cls(source, list(zip_longest(*rows, fillvalue="")), title)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def row(self, index: int) -> list[str]:
        return [column[index].strip() for column in self.columns]

    def head(self, count: int) -> list[tuple[int, list[str]]]:
        """The first rows that hold something, each with its index."""
        found: list[tuple[int, list[str]]] = []
        for index in range(len(self)):
            if any(row := self.row(index)):
                found.append((index, row))
            if len(found) == count:
                break
        return found


def check_size(source: str, cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"{source} has over {MOST_CELLS:,} cells. Export fewer rows or columns.")
