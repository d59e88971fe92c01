"""Make the tables of docs/comparison.md: every recipe and method, and the thesis's experiment.

Takes about 15 minutes.
"""

import argparse
from pathlib import Path

import cv2
import numpy as np
from judging import HEADS, Errors, Recording, clip, kept, put_table, recordings

from evm.preprocessing.extraction import SignalExtractor
from evm.pulse.methods import METHODS, method_of
from evm.scoring.windows import measure, window_spans
from evm.settings.recipes import RECIPES
from evm.settings.schema import Settings
from evm.video import open_video

READ_S = 30  # of each video, for the recipes: each needs a pass of its own
RUNNERS = ("walk", "jog", "run")
# A method on its own: no motion cancelling, no weighting and no withheld rates.
BARE = {"cancel_motion": False, "weigh_patches": False, "min_confidence": 0}
SCORERS = ("peaks", "bands", "fft")
# Each recipe as published, and then with one part after another changed, to show which part fails.
CHANGES = {
    "alzahrani": [{"skin": "adaptive"}, {"activity_bands": False}, {"region": "face"}, {"method": "green"}],
    "lohani": [{"region": "face"}],
    "roald": [{"method": "green"}],
    "rubin": [{"region": "face"}],
    "wong": [{"region": "face"}],
}
PAPERS = {
    "alzahrani": "4.7% off, on a treadmill",
    "lohani": "0.2 to 1.4% off, on still faces",
    "roald": "57% right, in an office",
    "rubin": "within 5 bpm, on six still clips",
    "wong": "8.2% off",
}
THESIS = {"recipe": "alzahrani", "skin": "adaptive", "activity_bands": False}
STABILIZERS = {"detect": "peaks 6.1%, bands 4.4%", "features": "peaks 6.0%, bands 4.7%"}  # its tables 3.4 and 3.5
ADJUSTMENTS = ((), ("brightness",), ("red",), ("lab",))
TRACKING = ("detector", "stabilizer", "corners", "matcher")
SAMPLING = ("region", "skin", "adjust", "blur_px", "average")


def runs():
    """The settings of each row and cell. All slide their windows by 1 s, and so replace no spikes."""
    found = {}
    for name in RECIPES:
        options = found[name, f"`{name}`"] = {"recipe": name}
        for ((key, value),) in (change.items() for change in CHANGES[name]):
            flag = f"--{'no-' * (value is False)}{key.replace('_', '-')}{f' {value}' if value else ''}"
            options = found[name, f"and `{flag}`"] = options | {key: value}
    for stabilizer in STABILIZERS:
        for adjust in ADJUSTMENTS:
            for scorer in SCORERS:
                found[stabilizer, adjust, scorer] = THESIS | {
                    "stabilizer": stabilizer,
                    "adjust": adjust,
                    "scorer": scorer,
                }
    return {label: Settings.from_options(each | {"step": 1, "replace_spikes": False}) for label, each in found.items()}


class SharedTracker:
    """One face tracker for several extractors, which follows each frame once."""

    def __init__(self, tracker):
        self._tracker, self._frame = tracker, None

    def update(self, frame):
        if frame is not self._frame:
            self._frame, self._visible = frame, self._tracker.update(frame)
        return self._visible

    def __getattr__(self, name):
        return getattr(self._tracker, name)


def pixels_key(settings):
    return (*(getattr(settings, name) for name in TRACKING + SAMPLING), method_of(settings.method).space)


def sampled(path, all_settings):
    """The `Signals` of the largest face, for each way of treating the pixels. The video is decoded once."""
    extractors, trackers = {pixels_key(each): SignalExtractor(each) for each in all_settings}, {}
    for key, extractor in extractors.items():
        if extractor.detector:
            extractor._faces = trackers.setdefault(key[: len(TRACKING)], SharedTracker(extractor._faces))
    for frame in open_video(path, end_s=READ_S).frames():
        for extractor in extractors.values():
            extractor.add(frame)
    return {key: max(each.rois, key=len).signals() for key, each in extractors.items()}


def errors_of(signals, truth_file, settings, end_s=None):
    spans = window_spans(0, end_s or signals.time_s[-1] + 0.04, settings)
    return Errors.of([measure(signals, spans, settings).windows], [truth_file])


def figures(errors):
    within = np.mean(errors.off_bpm <= 5)
    return [errors.cells()[0], errors.cells()[1], f"{errors.percent:.1f}%", f"{within:.0%}"]


def compare_recipes(videos, cache):
    settings = runs()
    found = dict.fromkeys(settings, Errors())
    for video in videos:
        signals = kept(cache, f"recipes.{video.path.stem}", lambda path=video.path: sampled(path, settings.values()))
        for label, each in settings.items():
            found[label] += errors_of(signals[pixels_key(each)], video.truth_file, each, READ_S)
    default = Settings()
    whole = [(video.signals(cache), video.truth_file) for video in videos]
    errors = sum((errors_of(each[each.time_s < READ_S], truth, default) for each, truth in whole), Errors())
    rows = [["**default**", *figures(errors), ""]]
    for (name, label, *cell), errors in found.items():
        if not cell:
            rows.append([label, *figures(errors), PAPERS[name] if label == f"`{name}`" else ""])
    put_table("comparison.md", "recipes", ["Recipe", *HEADS[:2], "In percent", "Within 5 bpm", "Its paper"], rows)
    rows = [
        [f"`{name}`", f"`{adjust[0]}`" if adjust else "none"]
        + [f"{found[name, adjust, scorer].percent:.1f}%" for scorer in SCORERS]
        + ["" if adjust else published]
        for name, published in STABILIZERS.items()
        for adjust in ADJUSTMENTS
    ]
    put_table(
        "comparison.md", "thesis", ["Stabilizer", "Adjustment", *(f"`{each}`" for each in SCORERS), "The thesis"], rows
    )


def compare_methods(videos, cache):
    runners = [Recording("cases", clip(name)[0]) for name in RUNNERS]
    groups = {"Seated videos": videos, "Traces": recordings("traces"), "Simulated runners": runners}
    loaded = [[(each.signals(cache), each.truth_file) for each in group] for group in groups.values()]
    rows = []
    for name in METHODS:
        settings = Settings(method=name, step_s=2, **BARE)
        found = [sum((errors_of(*each, settings) for each in group), Errors()) for group in loaded]
        rows.append([f"`{name}`", *(f"{each.cells()[1]} ({each.cells()[2]})" for each in found)])
    put_table("comparison.md", "methods", ["Method", *groups], rows)


def compare_scorers(videos, cache):
    rows, loaded = [], [(video.signals(cache), video.truth_file) for video in videos]
    for name, published in zip((*SCORERS, "ridge"), ("6.0%", "4.4%", "", ""), strict=True):
        settings = Settings(scorer=name, window_s=20, min_confidence=0)
        errors = sum((errors_of(*each, settings) for each in loaded), Errors())
        rows.append([f"`{name}`", f"{errors.percent:.1f}%", published])
    put_table("comparison.md", "scorers", ["Scorer", "Mean error", "The thesis's best"], rows)


def main():
    tables = {"recipes": compare_recipes, "methods": compare_methods, "scorers": compare_scorers}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables, action="append", help="make these tables and no others")
    parser.add_argument("--cache", type=Path, help="keep extracted signals here; empty it when the extraction changes")
    args = parser.parse_args()
    cv2.setNumThreads(1)
    videos = [each for each in recordings("seated") if each.path.suffix == ".mp4"]
    for name in args.only or tables:
        tables[name](videos, args.cache)


if __name__ == "__main__":
    main()
