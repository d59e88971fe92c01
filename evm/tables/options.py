"""The options that settle what a table leaves open."""

from __future__ import annotations

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime, tzinfo
from typing import Any

from evm.errors import SettingsError

DECIMALS = ("point", "comma")
DATE_ORDERS = ("dmy", "mdy")
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
TIME_UNITS_S = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "day": 86400.0}
COLUMN_ROLES = ("time", "date", "bpm", "rr", "ppg", "ecg", "r", "g", "b")


@dataclass(frozen=True)
class TableOptions:
    """None means: work it out from the file, and stop if it could be read two ways."""

    decimal: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    time_zone: str | None = None  # of times that name none: "+02:00", "UTC" or "Europe/Oslo"
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    columns: Mapping[str, str | int] = field(default_factory=dict)  # role to name, or to number from 1

    def __post_init__(self) -> None:
        _check_choice("--decimal", self.decimal, DECIMALS)
        _check_choice("--date-order", self.date_order, DATE_ORDERS)
        _check_choice("--time-unit", self.time_unit, tuple(TIME_UNITS_S))
        _check_choice("--separator", self.separator, tuple(SEPARATORS))
        if not isinstance(self.columns, Mapping):
            raise SettingsError("The columns must map a role to a name. Pass, for example, {'bpm': 'Strap'}.")
        for role in self.columns:
            _check_choice("The role in --column", role, COLUMN_ROLES)
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)  # refuses codecs that are not for text, such as base64
            except (LookupError, TypeError, ValueError):
                raise SettingsError(f"--encoding {self.encoding} is unknown. Try utf-8 or cp1252.") from None
        self.zone()

    @classmethod
    def of(cls, options: Mapping[str, Any] | None) -> TableOptions:
        if not isinstance(options, Mapping | None):
            raise SettingsError("The table options must be a dict. Pass, for example, {'decimal': 'comma'}.")
        known = [entry.name for entry in fields(cls)]
        for name in options or {}:
            _check_choice("A table option", name, tuple(known))
        return cls(**{name: value for name, value in (options or {}).items() if value is not None})

    def zone(self) -> tzinfo | None:
        if self.time_zone is None:
            return None
        offset = str(self.time_zone).upper().removeprefix("UTC") or "Z"
        try:
            if offset[0] in "+-Z" and offset[1:2] in "0123456789":
                return datetime.fromisoformat(f"2000-01-01T00:00{offset}").tzinfo
            from zoneinfo import ZoneInfo

            return ZoneInfo(self.time_zone)
        except (KeyError, OSError, TypeError, ValueError):
            raise SettingsError(
                f"--time-zone {self.time_zone} is unknown. Give an offset such as UTC+02:00, or a name such as "
                "Europe/Oslo."
            ) from None


def _check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value is not None and not (isinstance(value, str) and value in choices):
        raise SettingsError(f"{name} cannot be {value!r}. Choose from: {', '.join(choices)}.")
