"""FIT files, as Garmin and most other watches write them."""

from __future__ import annotations

import io
import warnings
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

import fitdecode
import numpy as np

from evm.errors import InputError
from evm.reference.readings import Reference, make_reference
from evm.tables.times import Times

_ZERO = datetime(1989, 12, 31, tzinfo=UTC)
_FIRST_DATE_S = 0x10000000  # a smaller time counts from when the device was switched on
_TICKS_PER_S = 1024


@dataclass
class _Beats:
    """The `hr` messages of a strap that stored its beats, as it does under water."""

    readings: list[tuple[float, float]] = field(default_factory=list)
    ticks: int = 0
    zero_s: float | None = None  # the watch's time when the strap's counter was 0

    def add(self, values: dict[str, Any]) -> None:
        rates = _as_tuple(values.get("filtered_bpm"))
        ticks = []
        if packed := values.get("event_timestamp_12"):
            bits = int.from_bytes(bytes(byte or 0 for byte in packed), "little")
            for place in range(len(rates)):  # each holds the counter's low 12 bits
                self.ticks += ((bits >> 12 * place) - self.ticks) & 0xFFF
                ticks.append(self.ticks)
        elif ticks := [round(time_s * _TICKS_PER_S) for time_s in _as_tuple(values.get("event_timestamp")) if time_s]:
            self.ticks = ticks[-1]
            if values.get("timestamp") is not None:
                self.zero_s = values["timestamp"] + (values.get("fractional_timestamp") or 0) - ticks[0] / _TICKS_PER_S
        if self.zero_s is not None:
            self.readings += [
                (self.zero_s + at / _TICKS_PER_S, bpm or 0) for at, bpm in zip(ticks, rates, strict=False)
            ]


def read_fit(data: bytes, name: str) -> Reference:
    records: list[tuple[float, float]] = []
    beats = _Beats()
    notes: tuple[str, ...] = ()
    damaged = InputError(f"{name} is a damaged FIT file. Export it again.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about makers' own fields
            for frame in fitdecode.FitReader(io.BytesIO(data), processor=None, check_crc=fitdecode.CrcCheck.RAISE):
                if frame.frame_type != fitdecode.FIT_FRAME_DATA or frame.name not in ("record", "hr"):
                    continue
                values = {entry.name: entry.value for entry in frame.fields if entry.value is not None}
                if frame.name == "hr":
                    beats.add(values)
                elif "timestamp" in values:
                    records.append((float(values["timestamp"]), float(values.get("heart_rate", 0))))
    except fitdecode.FitEOFError as error:
        if not records:
            raise damaged from error
        notes = (f"{name} is cut short, as when a battery runs out. The readings before the cut were kept.",)
    except Exception as error:  # fitdecode lets through whatever a corrupt definition causes
        raise damaged from error
    # A strap's stored beats are better than the wrist's guess that the watch logged meanwhile.
    readings = max(records, beats.readings, key=lambda rows: sum(bpm > 0 for _, bpm in rows))
    time_s, bpm = np.array(readings, dtype=float).reshape(-1, 2).T
    if (dated := time_s >= _FIRST_DATE_S).any():  # a watch may log before it has found the time
        time_s, bpm = time_s[dated], bpm[dated]
    first_s = float(time_s.min()) if len(time_s) else 0.0
    started_at = _ZERO + timedelta(seconds=first_s) if dated.any() else None
    return make_reference(name, "FIT", Times(time_s - first_s, started_at), bpm, notes)


def _as_tuple(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else () if value is None else (value,)
