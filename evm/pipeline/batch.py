"""Measure a folder of videos, and pool their agreement with their references."""

from __future__ import annotations

import hashlib
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from evm.batching.job import Job, finished_rows, run_job
from evm.batching.plan import Entry, plan
from evm.batching.workers import Finished, run_here, run_in_processes, run_on_cluster
from evm.errors import EvmWarning, SettingsError
from evm.files import PathLike, check_output, write_text
from evm.pipeline.compare import Yardstick, check_comparison
from evm.reference.study import Row, Study, make_study
from evm.report.study_outputs import STUDY_NAMES, render_study
from evm.settings.schema import Settings
from evm.tables.options import TableOptions

_MARK = ".evm-batch"
_CRASHED = "Its worker died each time, perhaps for lack of memory. Run evm analyze on it alone to see more."


def batch(
    folder: PathLike,
    output: PathLike,
    *,
    manifest: PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    offset: float | str | None = None,
    max_gap: float | None = None,
    max_bpm: float | None = None,
    stages: PathLike | None = None,
    table: Mapping[str, Any] | None = None,
    pictures: bool = True,
    magnify: bool = False,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Study:
    """Write `summary.csv`, `study.json`, `report.html` and a folder for each video to `output`.

    A video that fails costs one row, which `Study.failed` lists. Videos that an earlier run finished are skipped,
    unless `overwrite` is set. `progress` is called with the number of videos done, and their total. With `jobs`
    over 1, a script must call this under `if __name__ == "__main__":`, as for any use of `multiprocessing`.
    """
    if type(jobs) is not int or not 1 <= jobs <= 1024:
        raise SettingsError(f"--jobs cannot be {jobs!r}. Give a whole number from 1 to 1024.")
    if scheduler is not None and jobs > 1:
        raise SettingsError("--jobs is for this computer, and --scheduler for a cluster. Pass only one.")
    settings = Settings.from_options(options).to_dict()
    check_comparison(offset=offset, max_gap=max_gap, max_bpm=max_bpm)
    Yardstick.read(None, stages=stages, table=table)  # one mistake here would otherwise fail every video
    output = Path(output).resolve()
    entries = plan(_absolute(folder), _absolute(manifest) if manifest else None, TableOptions.of(table), output=output)
    for name in STUDY_NAMES:
        check_output(output / name, overwrite=overwrite or (output / _MARK).exists(), inputs=filter(None, [manifest]))
    if lone := [entry.name for entry in entries if not (entry.reference or entry.problem)]:
        warnings.warn(f"{len(lone)} video(s) have no reference, such as {lone[0]}.", EvmWarning, stacklevel=2)

    comparing = {"offset": offset, "max_gap": max_gap, "max_bpm": max_bpm, "table": dict(table or {})}
    common_stages = _absolute(stages) if stages else None
    work = [
        _job(replace(entry, stages=entry.stages or common_stages), output, settings, comparing, pictures, magnify)
        for entry in entries
    ]
    write_text(output / _MARK, "evm batch may replace the files in this folder.\n")
    done = {} if overwrite else {index: rows for index, job in enumerate(work) if (rows := finished_rows(job))}
    skipped, waiting = len(done), [index for index in range(len(work)) if index not in done]
    report = progress or (lambda *_: None)
    report(skipped, len(work))
    with closing(_start([work[index] for index in waiting], jobs, scheduler)) as finished:
        for position, outcome in finished:
            done[waiting[position]] = outcome or work[waiting[position]].failure(_CRASHED)
            report(len(done), len(work))

    labelled = [_labelled(row, entry) for index, entry in enumerate(entries) for row in done[index]]
    study = make_study(labelled, settings | comparing, skipped=skipped)
    for name, text in render_study(study).items():
        write_text(output / name, text)
    return study


def _absolute(path: PathLike) -> Path:
    """A cluster's workers do not share our working folder."""
    return Path(path).absolute()


def _start(work: Sequence[Job], jobs: int, scheduler: str | None) -> Finished[tuple[Row, ...]]:
    if scheduler is not None and work:
        return run_on_cluster(run_job, work, address=scheduler)
    return run_in_processes(run_job, work, count=jobs) if jobs > 1 else run_here(run_job, work)


def _job(
    entry: Entry, output: Path, settings: dict[str, Any], comparing: dict[str, Any], pictures: bool, magnify: bool
) -> Job:
    own = {"offset": entry.offset, "max_bpm": entry.max_bpm}
    comparing = comparing | {name: value for name, value in own.items() if value is not None} | {"stages": entry.stages}
    if entry.reference is None:
        comparing |= {"offset": None, "max_gap": None}
    settings = settings | {"person": entry.person or settings["person"]}
    return Job(entry, output, f"videos/{_folder_name(entry)}", settings, comparing, pictures, magnify)


def _folder_name(entry: Entry) -> str:
    """Readable, legal on every system, and different for `a/run.mp4`, `b/run.mp4` and `a/run.mov`."""
    words = re.sub(r"[^\w-]+", "_", str(PurePosixPath(entry.name).parent / PurePosixPath(entry.name).stem))
    identity = ascii((entry.name, entry.person if entry.shared else None))
    return f"{words.strip('_-')[-50:] or 'video'}-{hashlib.sha256(identity.encode()).hexdigest()[:8]}"


def _labelled(row: Row, entry: Entry) -> Row:
    """Labels are added last, so that changing them in the manifest measures nothing again."""
    return replace(row, subject=entry.subject, labels=entry.labels)
