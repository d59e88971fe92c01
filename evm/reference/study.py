"""Many videos' comparisons, pooled and split into groups."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from evm.reference.agreement import Agreement, agreement
from evm.reference.comparison import Comparison
from evm.reference.pooling import Pooled, pool
from evm.reference.series import Series, as_array, mean_of
from evm.result import SCHEMA

OK, NO_RATE, ERROR = "ok", "no_rate", "error"
_RANGE_EDGES_BPM = (0, 80, 100, 120, 140, 160, 180, np.inf)


@dataclass(frozen=True)
class Row:
    """One person in one video, or a video that gave nobody."""

    video: str
    status: str  # ok, no_rate or error
    message: str = ""  # why, when the status is not ok
    person: int | None = None
    bpm: float | None = None
    coverage: float | None = None  # the share of all windows that have a rate
    comparison: Comparison | None = None
    report: str | None = None  # the video's own page, relative to the study's folder
    notes: tuple[str, ...] = ()
    subject: str = ""  # who was filmed; by default each row is a different subject
    labels: dict[str, str] = field(default_factory=dict)  # from the manifest
    region: str = ""


@dataclass(frozen=True)
class Group:
    """The agreement over the videos that share a label, or the windows in a range of rates."""

    name: str
    videos: int
    agreement: Agreement
    pooled: Pooled | None
    rated: float | None = None  # the mean of its rows' coverage, with or without a reference


@dataclass(frozen=True)
class Study:
    """A batch: a row for each person in each video, and their agreement, pooled and by group."""

    rows: tuple[Row, ...]
    overall: Group
    by_range: tuple[Group, ...]  # of the reference's rate
    by_label: dict[str, tuple[Group, ...]]
    settings: dict[str, Any]
    skipped: int = field(default=0, compare=False)  # videos that an earlier run had finished

    @property
    def failed(self) -> tuple[Row, ...]:
        return tuple(row for row in self.rows if row.status == ERROR)

    def to_dict(self) -> dict[str, Any]:
        """What `study.json` holds. The rows are in `to_records`."""
        return {
            "schema": SCHEMA,
            "settings": self.settings,
            "overall": asdict(self.overall),
            "by_range": [asdict(group) for group in self.by_range],
            "by_label": {name: [asdict(group) for group in groups] for name, groups in self.by_label.items()},
        }

    def to_records(self) -> list[dict[str, Any]]:
        """The rows of `summary.csv`, ready for `pandas.DataFrame`."""
        return [_record(row, list(self.by_label)) for row in self.rows]


def make_study(rows: Sequence[Row], settings: dict[str, Any], *, skipped: int = 0) -> Study:
    """Pool the rows: all together, by the reference's rate, and by each label."""
    ranges = [_group(_range_name(low, high), rows, _within(low, high)) for low, high in pairwise(_RANGE_EDGES_BPM)]
    by_label = {}
    for name in dict.fromkeys(name for row in rows for name in row.labels):
        members = defaultdict(list)
        for row in rows:
            members[row.labels.get(name, "")].append(row)
        by_label[name] = tuple(_group(value or "(blank)", alike) for value, alike in members.items())
    filled = tuple(group for group in ranges if group.videos)
    return Study(tuple(rows), _group("all", rows), filled, by_label, settings, skipped)


def paired_rates(rows: Sequence[Row]) -> tuple[np.ndarray, np.ndarray]:
    """The camera's and the reference's rate in every window of these rows, with NaN for none."""
    pairs = [pair for row in rows if row.comparison for pair in row.comparison.pairs]
    return as_array(pair.bpm for pair in pairs), as_array(pair.reference_bpm for pair in pairs)


def _within(low: float, high: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda bpm: (bpm >= low) & (bpm < high)


def _range_name(low: float, high: float) -> str:
    return f"under {high:g}" if low == 0 else f"{low:g} and over" if high == np.inf else f"{low:g} to {high:g}"


def _group(name: str, rows: Sequence[Row], keep: Callable[[np.ndarray], np.ndarray] | None = None) -> Group:
    errors = defaultdict(list)
    cameras, references, shares = [np.empty(0)], [np.empty(0)], []
    videos = set() if keep else {row.video for row in rows}
    for row in rows:
        camera, reference = paired_rates([row])
        kept = keep(reference) if keep else ~np.isnan(reference)
        if row.comparison and kept.any():
            videos.add(row.video)
            cameras.append(camera[kept])
            references.append(reference[kept])
            error = (camera - reference)[kept]
            errors[row.subject or (row.video, row.person)].append(error[~np.isnan(error)])
            first = row.comparison.pairs[:2]
            series = Series(as_array(at.start_s for at in first), as_array(at.end_s for at in first), camera[:2])
            shares.append(series.step_s / series.window_s)
    return Group(
        name,
        len(videos),
        agreement(np.concatenate(cameras), np.concatenate(references)),
        pool([np.concatenate(parts) for parts in errors.values()], independent_share=min(shares, default=1)),
        None if keep else mean_of(as_array(row.coverage for row in rows)),
    )


def _record(row: Row, labels: Sequence[str]) -> dict[str, Any]:
    found = row.comparison
    record = {name: getattr(row, name) for name in ("video", "person", "bpm", "coverage", "status", "message")}
    for name in ("reference", "offset_s", "aligned_by", "windows", "reference_windows"):
        record[name] = getattr(found, name, None)
    record["compared_coverage"] = found and found.coverage
    for name in ("mae_bpm", "rmse_bpm", "mape_percent", "bias_bpm", "pearson_r", "lin_ccc"):
        record[name] = getattr(found, name, None)
    record["lower_limit_bpm"], record["upper_limit_bpm"] = (found and found.limits_bpm) or (None, None)
    record["notes"] = " ".join(row.notes)
    taken = {*record, "region"}
    record |= {f"manifest_{name}" if name in taken else name: row.labels.get(name, "") for name in labels}
    return record | {"region": row.region}
