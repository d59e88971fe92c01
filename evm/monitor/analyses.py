"""Uploaded videos. `analyze` runs on one at a time, and the upload is then deleted."""

from __future__ import annotations

import logging
import os
import queue
import re
import shutil
import sqlite3
import threading
import time
from contextlib import closing
from pathlib import Path
from typing import Any

from evm.errors import EvmError
from evm.monitor.children import messages, start_child
from evm.monitor.database import Database
from evm.pipeline.analyze import FILES, analyze

_INTERRUPTED = "The server stopped before this was finished. Upload it again."
_UPLOAD = "upload"

log = logging.getLogger("evm.monitor")


class Analyses:
    """A row's `state` goes from uploading to waiting, running, and done or failed."""

    def __init__(self, database: Database, folder: Path) -> None:
        self._database, self._folder = database, folder
        for row in self.all():
            if row["state"] not in ("done", "failed"):
                self._finish(row["id"], "failed", _INTERRUPTED)
        self._progress: dict[int, tuple[str, float | None]] = {}
        self._waiting: queue.SimpleQueue[tuple[int, Path] | None] = queue.SimpleQueue()
        self._closed = False
        self._runner = threading.Thread(target=self._run, daemon=True)
        self._runner.start()

    def all(self) -> list[dict[str, Any]]:
        return [dict(row) for row in self._database.run("SELECT * FROM analyses ORDER BY id DESC")]

    def get(self, analysis_id: int) -> dict[str, Any] | None:
        row = self._database.one("SELECT * FROM analyses WHERE id = ?", analysis_id)
        if row is None:
            return None
        job, share = self._progress.get(analysis_id, (None, None))
        files = [name for name in FILES if row["state"] == "done" and self.file(analysis_id, name).exists()]
        return {**row, "job": job, "progress": share, "files": files}

    def file(self, analysis_id: int, name: str) -> Path:
        return self._folder / str(analysis_id) / name

    def begin(self, name: str, *, most_waiting: int) -> tuple[int, Path]:
        """A new row, and the path to put its upload at."""
        name = safe_name(name)
        with self._database.transaction():
            if len(self._database.run("SELECT 1 FROM analyses WHERE state NOT IN ('done', 'failed')")) >= most_waiting:
                raise EvmError(f"{most_waiting} videos are waiting already. Try again when one is done.")
            statement = "INSERT INTO analyses (name, uploaded_at, state) VALUES (?, ?, 'uploading') RETURNING id"
            analysis_id = self._database.run(statement, name, time.time())[0]["id"]
        return analysis_id, self.file(analysis_id, _UPLOAD) / name

    def submit(self, analysis_id: int, upload: Path) -> None:
        self._set(analysis_id, "waiting")
        self._waiting.put((analysis_id, upload))

    def remove(self, analysis_id: int) -> None:
        """Also stops it, if it is running."""
        self._database.run("DELETE FROM analyses WHERE id = ?", analysis_id)
        shutil.rmtree(self.file(analysis_id, ""), ignore_errors=True)

    def close(self) -> None:
        self._closed = True
        self._waiting.put(None)
        self._runner.join()

    def _run(self) -> None:
        while job := self._waiting.get():
            try:
                self._finish(job[0], *self._analyze(*job))
            except (OSError, sqlite3.Error) as error:
                log.error("An upload could not be analyzed: %s. Free some space and memory.", error)
            self._progress.pop(job[0], None)

    def _analyze(self, analysis_id: int, upload: Path) -> tuple[str, str]:
        if self._closed or not self._set(analysis_id, "running"):
            return "failed", _INTERRUPTED
        process, pipe = start_child(_work, upload, self.file(analysis_id, ""))
        outcome = "failed", "The analysis crashed. Check the free memory, or export the video again."
        with closing(pipe):  # which stops the child, at its next word of progress
            for kind, *details in messages(pipe):
                if self._closed or not self.get(analysis_id):
                    outcome = "failed", _INTERRUPTED
                    break
                if kind == "progress":
                    self._progress[analysis_id] = details[0], details[1]
                else:
                    outcome = kind, details[0]
        process.join()
        return outcome

    def _finish(self, analysis_id: int, state: str, message: str) -> None:
        shutil.rmtree(self.file(analysis_id, _UPLOAD), ignore_errors=True)
        if not self._set(analysis_id, state, message) or state == "failed":
            shutil.rmtree(self.file(analysis_id, ""), ignore_errors=True)

    def _set(self, analysis_id: int, state: str, message: str = "") -> bool:
        statement = "UPDATE analyses SET state = ?, message = ? WHERE id = ? RETURNING id"
        return bool(self._database.run(statement, state, message, analysis_id))


def safe_name(name: str) -> str:
    """The last part of a browser's file name, in a form that every file system takes. The report shows it."""
    name = re.sub(r"[^\w .,()+-]", "_", re.split(r"[/\\]", name)[-1])[-60:].strip(" .") or "video"
    return f"_{name}" if re.match(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", name) else name


def _work(pipe: Any, upload: Path, folder: Path) -> None:
    if hasattr(os, "nice"):
        os.nice(10)  # the cameras come first
    told_s = 0.0

    def progress(job: str, done_s: float, total_s: float | None) -> None:
        nonlocal told_s
        if time.monotonic() - told_s > 0.2:
            told_s = time.monotonic()
            try:
                pipe.send(("progress", job, round(min(done_s / total_s, 1), 3) if total_s else None))
            except OSError:
                raise KeyboardInterrupt from None  # as itself, it would be taken for a failure to write the video

    try:
        result = analyze(upload, folder, progress=progress)
    except EvmError as error:
        pipe.send(("failed", str(error).replace(str(upload), upload.name)))
        return
    rates = [f"{person.bpm:.0f} bpm" if person.bpm else "no rate" for person in result.people]
    pipe.send(("done", ", ".join(rates).capitalize() or "No face was found"))
