"""The people who are monitored, and the links that their cameras use."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from evm.errors import InputError
from evm.monitor import fields
from evm.monitor.database import Database
from evm.monitor.tokens import digest, new_token

BLANK_FORM = {"name": "", "notes": "", "low_bpm": "50", "high_bpm": "120"}


@dataclass(frozen=True)
class Person:
    id: int
    name: str
    notes: str
    low_bpm: int
    high_bpm: int
    keeps_video: bool
    camera_token_hash: str | None
    is_monitored: bool  # a camera has connected, so that its silence is a loss


class People:
    def __init__(self, database: Database) -> None:
        self._database = database

    def all(self) -> list[Person]:
        return [Person(**row) for row in self._database.run("SELECT * FROM people ORDER BY name COLLATE NOCASE, id")]

    def get(self, person_id: int) -> Person | None:
        row = self._database.one("SELECT * FROM people WHERE id = ?", person_id)
        return Person(**row) if row else None

    def with_token(self, token: str) -> Person | None:
        row = self._database.one("SELECT * FROM people WHERE camera_token_hash = ?", digest(token))
        return Person(**row) if row else None

    def add(self, form: Mapping[str, str]) -> int:
        statement = "INSERT INTO people (name, notes, low_bpm, high_bpm, keeps_video) VALUES (?, ?, ?, ?, ?)"
        return int(self._database.run(f"{statement} RETURNING id", *_checked(form))[0]["id"])

    def edit(self, person_id: int, form: Mapping[str, str]) -> None:
        statement = "UPDATE people SET name = ?, notes = ?, low_bpm = ?, high_bpm = ?, keeps_video = ? WHERE id = ?"
        self._database.run(statement, *_checked(form), person_id)

    def remove(self, person_id: int) -> None:
        """Their readings and alerts go with them."""
        self._database.run("DELETE FROM people WHERE id = ?", person_id)

    def new_link(self, person_id: int) -> str:
        """The token of a new camera link, which voids the old one."""
        token = new_token()
        self._database.run("UPDATE people SET camera_token_hash = ? WHERE id = ?", digest(token), person_id)
        return token

    def revoke_link(self, person_id: int) -> None:
        self._database.run("UPDATE people SET camera_token_hash = NULL, is_monitored = 0 WHERE id = ?", person_id)

    def set_monitored(self, person_id: int, is_monitored: bool) -> None:
        self._database.run("UPDATE people SET is_monitored = ? WHERE id = ?", is_monitored, person_id)


def _checked(form: Mapping[str, str]) -> tuple[str, str, int, int, bool]:
    name = fields.line(form.get("name", ""), "The name", 80)
    notes = fields.paragraph(form.get("notes", ""), "The notes field", 2000)
    low = fields.whole_number(form.get("low_bpm", ""), "The lowest rate", 20, 250)
    high = fields.whole_number(form.get("high_bpm", ""), "The highest rate", 20, 250)
    if low >= high:
        raise InputError("The lowest rate is not below the highest. Swap them.")
    return name, notes, low, high, bool(form.get("keeps_video"))
