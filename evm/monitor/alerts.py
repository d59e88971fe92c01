"""The stored alerts. One stays on the panel until staff acknowledge it, even if its cause has passed."""

from __future__ import annotations

import time
from typing import Any

from evm.monitor.database import Database


class Alerts:
    def __init__(self, database: Database) -> None:
        self._database = database

    def set(self, person_id: int, kind: str | None, bpm: float | None = None) -> None:
        """Make `kind` the person's one open alert: "high", "low", "lost", or None."""
        row = self._database.one("SELECT id, kind FROM alerts WHERE person_id = ? AND ended_at IS NULL", person_id)
        if (row["kind"] if row else None) == kind:
            return
        with self._database.transaction():
            if row:
                self._database.run("UPDATE alerts SET ended_at = ? WHERE id = ?", time.time(), row["id"])
            if kind:
                self._database.run(
                    "INSERT INTO alerts (person_id, kind, bpm, started_at) SELECT id, ?, ?, ? FROM people WHERE id = ?",
                    *(kind, bpm, time.time(), person_id),
                )

    def unacknowledged(self) -> list[dict[str, Any]]:
        """The latest of each person and kind, with how many there are. Those that have not ended come first."""
        rows = self._database.run(
            "SELECT max(alerts.id) AS id, count(*) AS count, person_id, name, kind, bpm, started_at, ended_at "
            "FROM alerts JOIN people ON people.id = person_id WHERE acknowledged_by IS NULL "
            "GROUP BY person_id, kind ORDER BY ended_at NOT NULL, 1 DESC"
        )
        return [dict(row) for row in rows]

    def recent(self, person_id: int) -> list[dict[str, Any]]:
        rows = self._database.run("SELECT * FROM alerts WHERE person_id = ? ORDER BY id DESC LIMIT 20", person_id)
        return [dict(row) for row in rows]

    def acknowledge(self, alert_id: int, by: str) -> dict[str, Any] | None:
        """This alert and the earlier ones that it stands for. Returns the alert, if there is one."""
        row = self._database.one("SELECT * FROM alerts WHERE id = ?", alert_id)
        if row:
            self._database.run(
                "UPDATE alerts SET acknowledged_by = ? "
                "WHERE person_id = ? AND kind = ? AND id <= ? AND acknowledged_by IS NULL",
                *(by, row["person_id"], row["kind"], alert_id),
            )
        return dict(row) if row else None
