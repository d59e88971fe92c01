"""Make the tables of docs/accuracy.md, with the default settings. Takes about 15 minutes, after rendering."""

import argparse
import tempfile
from pathlib import Path

import cv2
import numpy as np
from disturbed import Disturbed
from judging import HEADS, REAL, RENDERED, SETS, SHAKEN, Errors, clip, extracted, kept, put_table, recordings

import evm
from evm.scoring.windows import measure, searching, window_spans
from evm.signals import Signals
from evm.streaming.rater import LOOKAHEAD_S, PAST_S
from evm.video import open_video

SETTINGS = evm.Settings()
SWEEP_SEEDS = range(2000, 2060)  # none of those that the confidence is fitted on
STABILIZERS = ("features", "face")


def put(name, heads, rows):
    put_table("accuracy.md", name, heads, rows)


def windows_of(signals, end_s):
    settings, _ = searching(SETTINGS, [signals], 30)
    return measure(signals, window_spans(0, end_s, settings), settings).windows


def errors_of(recording, cache):
    """A recording in which no face was found counts as giving no rate."""
    signals, (time_s, _) = recording.signals(cache), recording.truth
    windows = windows_of(signals or Signals.from_trace([], np.empty((0, 3))), time_s[-1])
    return Errors.of([windows], [recording.truth_file])


def real_sets(cache):
    found = {name: {each.path: errors_of(each, cache) for each in recordings(name)} for name in SETS}
    groups = {f"`{name}`": list(each.values()) for name, each in found.items()}
    groups = {
        "`seated`, videos only": [each for path, each in found["seated"].items() if path.suffix == ".mp4"]
    } | groups
    rows = [
        [label, len(each), len((total := sum(each, Errors())).rows), *total.cells()] for label, each in groups.items()
    ]
    put("sets", ["Set", "Recordings", "Windows", *HEADS], rows)


def live(cache):
    """Each third window from what `evm live` has at that moment: some of the past, and a little of what follows."""
    whole = rolling = Errors()
    for video in (each for each in recordings("seated") if each.path.suffix == ".mp4"):
        signals = video.signals(cache)
        windows = windows_of(signals, signals.time_s[-1])[::3]
        known = [
            (signals.time_s >= each.start_s - PAST_S) & (signals.time_s < each.end_s + LOOKAHEAD_S) for each in windows
        ]
        found = [
            measure(signals[part], [(each.start_s, each.end_s)], SETTINGS).windows[0]
            for each, part in zip(windows, known, strict=True)
        ]
        whole, rolling = (
            whole + Errors.of([windows], [video.truth_file]),
            rolling + Errors.of([found], [video.truth_file]),
        )
    put("live", ["Measured as", *HEADS[:3]], [["`evm rate`", *whole.cells()[:3]], ["`evm live`", *rolling.cells()[:3]]])


def cases(cache):
    rows = {}
    for name in REAL + SHAKEN + RENDERED:
        path, truths = clip(name)
        people, end_s = kept(cache, f"cases.{name}", lambda path=path: extracted(path, SETTINGS))
        errors = Errors.of([windows_of(signals, end_s) for signals, _ in people], truths)
        cadence = errors.column(3)
        worst = f"{np.nanmax(cadence):.1f}" if np.isfinite(cadence).any() else "–"
        rows[name] = [f"`{name}`", *errors.cells(), worst, errors.miscounted]
    put("shaken", ["Case", *HEADS[:3]], [rows[name][:4] for name in REAL + SHAKEN])
    put("rendered", ["Case", *HEADS, "Worst cadence error", "People miscounted"], [rows[name] for name in RENDERED])


def sweep(cache):
    found = {"Exposure hunts": Errors(), "The head bobs": Errors(), "Both": Errors()}
    for seed in SWEEP_SEEDS:
        drawn = Disturbed.drawn(seed, pulse=0 if seed % 3 else 0.003)
        windows = windows_of(kept(cache, f"disturbed.{seed}", drawn.signals), drawn.scene.duration_s)
        label = (
            "The head bobs" if not drawn.swing_depth else "Both" if drawn.scene.actors[0].bounce else "Exposure hunts"
        )
        found[label] += Errors.of([windows], [np.column_stack(drawn.truth)])
    put("sweep", ["Disturbance", *HEADS], [[label, *errors.cells()] for label, errors in found.items()])


def face_movement(stabilizer):
    """RMS, in face widths, with drift. The method shares nothing with the stabilizers."""
    with tempfile.TemporaryDirectory() as folder:
        written = evm.stabilize(clip("jog")[0], Path(folder) / "steady.mp4", stabilizer=stabilizer)
        lumas = [frame.luma for frame in open_video(written).frames()]
    side = len(lumas[0])
    face_px = 0.55 * side  # a little under its true width, so the figure errs high
    faces = [np.float32(luma[side // 4 : -side // 4, side // 4 : -side // 4]) for luma in lumas]
    window = cv2.createHanningWindow(faces[0].shape, cv2.CV_32F)
    shifts = np.array([cv2.phaseCorrelate(faces[0].copy(), face.copy(), window)[0] for face in faces])
    return np.sqrt(np.mean(np.sum(shifts**2, axis=1))) / face_px


def steadiness(cache):
    put("steadiness", ["Stabilizer", "Movement"], [[f"`{name}`", f"{face_movement(name):.2%}"] for name in STABILIZERS])


def main():
    tables = {"sets": real_sets, "live": live, "cases": cases, "sweep": sweep, "steadiness": steadiness}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables, action="append", help="make these tables and no others")
    parser.add_argument("--cache", type=Path, help="keep extracted signals here; empty it when the extraction changes")
    args = parser.parse_args()
    for name in args.only or tables:
        tables[name](args.cache)


if __name__ == "__main__":
    main()
