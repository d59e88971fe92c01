"""What `evm.check` returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from evm.result import SCHEMA, Check


@dataclass(frozen=True)
class Checkup:
    name: str  # of the source
    checks: tuple[Check, ...]
    duration_s: float  # of the part that was judged
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        faults = ", ".join(dict.fromkeys(check.name for check in self.faults))
        return f"<Checkup of {self.name!r}: {f'not ok ({faults})' if faults else 'ok'}>"

    @property
    def ok(self) -> bool:
        return not self.faults

    @property
    def faults(self) -> tuple[Check, ...]:
        """The checks that are not ok."""
        return tuple(check for check in self.checks if not check.ok)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for `json.dumps`."""
        return {"schema": SCHEMA, "ok": self.ok, **asdict(self), "checks": self.to_records(), "notes": list(self.notes)}

    def to_records(self) -> list[dict[str, Any]]:
        """One flat dict for each check, ready for `pandas.DataFrame`."""
        return [asdict(check) for check in self.checks]
