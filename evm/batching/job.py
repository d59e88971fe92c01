"""The work on one video of a batch, and the receipt that lets a later run skip it."""

from __future__ import annotations

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from evm.batching.plan import Entry
from evm.errors import EvmError, InputError
from evm.files import write_text
from evm.loading import from_plain
from evm.pipeline.analyze import FILES, run_analysis
from evm.pipeline.compare import Yardstick
from evm.pipeline.inputs import open_source
from evm.pipeline.rate import rate, read_video
from evm.pipeline.reporting import Analysis, write_reports
from evm.reference.study import ERROR, NO_RATE, OK, Row
from evm.result import REASONS, Person
from evm.settings.schema import Settings
from evm.tables.files import is_table
from evm.version import __version__

_RECEIPT = ".finished.json"
_SAMPLE_BYTES = 1 << 20


@dataclass(frozen=True)
class Job:
    """Only paths and options, so that it is cheap to send to a worker that shares the storage."""

    entry: Entry
    output: Path  # the study's folder
    place: str  # this video's folder in it
    settings: dict[str, Any]
    comparing: dict[str, Any]  # the keywords of `Yardstick.read`
    pictures: bool
    magnify: bool
    version: str = __version__

    @property
    def folder(self) -> Path:
        return self.output / self.place

    def failure(self, message: str) -> tuple[Row, ...]:
        return (Row(self.entry.name, ERROR, self.portable(message), self.entry.person),)

    def portable(self, message: str) -> str:
        """One line, without the folders of this computer, since a summary is passed on."""
        for path in filter(None, (self.entry.video, self.entry.reference, self.entry.stages)):
            message = message.replace(str(path), path.name)
        return " ".join(message.split())


@dataclass(frozen=True)
class _Receipt:
    key: str
    files: tuple[str, ...]
    rows: tuple[Row, ...]


def finished_rows(job: Job) -> tuple[Row, ...] | None:
    """The rows of an earlier run with the same inputs and settings, if its files are all still there."""
    with suppress(OSError, RecursionError, ValueError):
        receipt = from_plain(_Receipt, json.loads((job.folder / _RECEIPT).read_bytes()))
        if receipt.key == _key(job) and all((job.folder / name).is_file() for name in receipt.files):
            return receipt.rows
    return None


def run_job(job: Job) -> tuple[Row, ...]:
    """Whatever goes wrong becomes a row. Work that failed has no receipt, so the next run tries it again."""
    try:
        return _run(job)
    except EvmError as error:
        return job.failure(str(error))
    except Exception as error:  # not even a fault in evm may cost the other videos
        return job.failure(f"Unexpected {type(error).__name__}: {error}. Run evm analyze on it to see more.")


def _run(job: Job) -> tuple[Row, ...]:
    entry = job.entry
    if job.version != __version__:
        raise EvmError(f"A worker has evm {__version__}, and the batch has {job.version}. Install the same on both.")
    if entry.problem:
        raise InputError(entry.problem)
    key = _key(job)  # first, so that a file that changes during the work is not taken for done
    for leftover in (job.folder / _RECEIPT, *(job.folder / name for name in FILES), *job.folder.glob(".*.part*")):
        leftover.unlink(missing_ok=True)
    analysis = _analyze(job, Yardstick.read(entry.reference, **job.comparing))
    rows = _rows(job, analysis)
    if not analysis.problem:
        write_text(job.folder / _RECEIPT, json.dumps(asdict(_Receipt(key, analysis.files, rows))))
    return rows


def _analyze(job: Job, yardstick: Yardstick) -> Analysis:
    video, settings = job.entry.video, Settings.from_options(job.settings)
    if is_table(video):
        result = rate(video, table=job.comparing["table"], **job.settings)
    elif job.magnify:
        return run_analysis(video, job.folder, yardstick, job.settings, pictures=job.pictures, overwrite=True)
    else:
        source = open_source(video, settings)
        yardstick.check_overlap(source)
        result = read_video(source, settings, None).result
    return write_reports(result, job.folder, yardstick, person=settings.person, pictures=job.pictures)


def _rows(job: Job, analysis: Analysis) -> tuple[Row, ...]:
    result, comparison = analysis.result, analysis.comparison
    blank = Row(job.entry.name, NO_RATE, "No face was found.", report=f"{job.place}/report.html", notes=result.notes)
    if not result.people:
        return (replace(blank, coverage=0.0, comparison=comparison),)
    chosen = result.person(job.settings["person"])
    rows = []
    for person in [chosen] if job.entry.shared else result.people:
        row = replace(blank, person=person.id, bpm=person.bpm, coverage=person.coverage)
        row = replace(row, status=OK, message="") if person.bpm else replace(row, message=_why_no_rate(person))
        if person is chosen and analysis.problem:
            row = replace(row, status=ERROR, message=job.portable(analysis.problem))
        elif person is chosen and comparison:
            row = replace(row, comparison=comparison, notes=row.notes + comparison.notes)
        rows.append(row)
    return tuple(rows)


def _why_no_rate(person: Person) -> str:
    reasons = [window.reason or "" for window in person.windows]
    return REASONS.get(max(sorted(set(reasons)), key=reasons.count, default=""), "")


def _key(job: Job) -> str:
    entry = job.entry
    files = [_fingerprint(path) for path in (entry.video, entry.reference, entry.stages)]
    comparing = {name: value for name, value in job.comparing.items() if name != "stages"}
    facts = [files, entry.name, entry.shared, entry.problem, job.settings, comparing, job.pictures, job.magnify]
    return hashlib.sha256(json.dumps([job.version, facts], sort_keys=True, default=str).encode()).hexdigest()


def _fingerprint(path: Path | None) -> object:
    """Hashing whole videos would take minutes. Size, time and the first megabyte tell a changed one."""
    with suppress(OSError):
        if path and path.is_file():
            with path.open("rb") as file:
                head = hashlib.sha256(file.read(_SAMPLE_BYTES)).hexdigest()
            return path.name, path.stat().st_size, path.stat().st_mtime_ns, head
    return path and path.name
