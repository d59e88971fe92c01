"""Make the tables of docs/accuracy.md, with the default settings. Takes about 5 minutes once the clips are rendered."""

import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import cv2
import numpy as np
from judging import HEADS, REAL, RENDERED, SHAKEN, Errors, cases, clip, put_table, traces

import evm
from evm.video import open_video

R, S = cases.Runner, cases.Scene
# Never used for tuning: other pairings of portrait and effort, and other seeds, rates and frame rates.
UNSEEN = {
    "walk-24fps": S((R(cases.DARK2, (92, 86, 99), (118, 121), 0.5, pulse=0.004),), 901, 40, fps=24),
    "run-60fps": S((R(cases.LIGHT, (151, 163), (178, 180), 1, pulse=0.004),), 902, 30, fps=60, kbit_per_s=6000),
    "dark-run-24fps": S((R(cases.DARK, (128, 139), (163, 165), 1, pulse=0.003),), 903, 40, fps=24),
    "dark-far": S((R(cases.DARK, (104, 111), (146,), 0.85, pulse=0.004, face_px=72),), 904, 40),
    "masked-crossing": S((R(cases.BROWN, (178, 156, 134), (157, 155), 0.9, pulse=0.005, masked=True),), 905, 50),
    "rest-60fps": S((R(cases.DARK2, (58, 62), (100,), 0),), 906, 20, fps=60, kbit_per_s=6000, flicker_per_min=112),
    "pair-away": S(
        (R(cases.LIGHT, (141, 147), (171,), 1, x=0.27, away_s=(14, 27)), R(cases.FAIR, (97, 103), (123,), 0.5, x=0.73)),
        907,
        45,
    ),
    "no-pulse-24fps": S((R(cases.DARK2, (120,), (142, 149), 0.85, pulse=0),), 908, 40, fps=24),
    "no-pulse-compressed": S((R(cases.BROWN, (120,), (116,), 0.5, pulse=0),), 909, 40, kbit_per_s=900),
}
STABILIZERS = ("features", "face")
THESIS_CASES, SCORERS = ("walk", "jog", "run"), ("peaks", "bands", "fft")


def errors_of(job):
    (path, truths), options = job
    warnings.simplefilter("ignore", evm.EvmWarning)
    return Errors.of([person.windows for person in evm.rate(path, **options).people], truths)


def with_cadence(errors):
    cadence = errors.column(3)
    return [*errors.cells(), f"{np.nanmax(cadence):.1f}" if np.isfinite(cadence).any() else "–", errors.miscounted]


def confidence_row(label, errors):
    rated = np.isfinite(errors.column(1))
    sure = rated & (errors.column(2) >= 0.9)
    right = np.abs(errors.column(1) - errors.column(0))[sure] <= 5
    return [label, len(rated), f"{sure.mean():.0%}", f"{right.mean():.1%}"]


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


def main():
    inputs = {name: clip(name) for name in REAL + SHAKEN + RENDERED}
    inputs |= {name: cases.prepare(f"unseen-{name}", cases.Case(scene)) for name, scene in UNSEEN.items()}
    by_trace = {path.stem: (path, truths) for path, truths in traces()}
    jobs = {name: (each, {}) for name, each in (inputs | by_trace).items()}
    for scorer in SCORERS:  # with no confidence gate, which would hide a scorer's bad windows
        jobs |= {
            (scorer, name): (inputs[name], {"scorer": scorer, "window": 20, "min_confidence": 0})
            for name in THESIS_CASES
        }
    with ProcessPoolExecutor(2) as pool:
        found = dict(zip(jobs, pool.map(errors_of, jobs.values()), strict=True))
        movement = dict(zip(STABILIZERS, pool.map(face_movement, STABILIZERS), strict=True))

    def pooled(names):
        return sum((found[name] for name in names), Errors())

    def put(name, heads, rows):
        put_table("accuracy.md", name, heads, rows)

    rows = [[f"`{name}`", *found[name].cells()[:3]] for name in (*REAL, *by_trace)]
    put("real", ["Recording", *HEADS[:3]], [*rows, ["**All traces**", *pooled(by_trace).cells()[:3]]])
    put("shaken", ["Case", *HEADS[:3]], [[f"`{name}`", *found[name].cells()[:3]] for name in SHAKEN])
    heads = ["Case", *HEADS, "Worst cadence error", "People miscounted"]
    for table, names in (("rendered", RENDERED), ("unseen", UNSEEN)):
        put(table, heads, [[f"`{name}`", *with_cadence(found[name])] for name in names])
    groups = {"Real traces": by_trace, "Simulated cases": RENDERED, "Simulated, not tuned on": UNSEEN}
    heads = ["Footage", "Windows", "Confidence of 0.9 or more", "Of those, within 5 bpm"]
    put("confidence", heads, [confidence_row(label, pooled(names)) for label, names in groups.items()])
    rows = [[f"`{scorer}`", f"{pooled((scorer, name) for name in THESIS_CASES).percent:.2f}%"] for scorer in SCORERS]
    put("steadiness", ["Stabilizer", "Movement"], [[f"`{name}`", f"{rms:.2%}"] for name, rms in movement.items()])
    put("scorers", ["Scorer", "Mean error"], rows)


if __name__ == "__main__":
    main()
