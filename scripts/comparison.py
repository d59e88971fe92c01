"""Make the tables of docs/comparison.md: every recipe and method, and the thesis's experiment.

Takes about 20 minutes.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import cv2
from judging import HEADS, REAL, RENDERED, SHAKEN, Errors, clip, put_table, traces

import evm
from evm.preprocessing.extraction import SignalExtractor
from evm.pulse.methods import METHODS
from evm.scoring.windows import measure, window_spans
from evm.settings.recipes import RECIPES
from evm.video import open_video

# A method on its own: no motion cancelling, no weighting and no withheld rates.
BARE = {"cancel_motion": False, "weigh_patches": False, "min_confidence": 0}
EVERYWHERE = {
    "default": {},
    **{f"recipe {name}": {"recipe": name, "window": 10, "step": 1} for name in RECIPES},
    **{f"method {name}": {"method": name, **BARE} for name in METHODS},
}
PREPARATIONS = {
    "No stabilizer": {"stabilizer": "none"},
    "Face tracking (`detect`)": {"stabilizer": "detect"},
    "Face tracking (`face`)": {"stabilizer": "face"},
    "Feature matching": {},
    **{f"Feature matching, `{name}`": {"adjust": name} for name in ("brightness", "red", "lab")},
}
SCORERS = ("peaks", "bands", "fft")
THESIS = {
    (label, scorer): {"recipe": "alzahrani", "scorer": scorer, **options}
    for label, options in PREPARATIONS.items()
    for scorer in SCORERS
}
THESIS_CASES = ("walk", "jog", "run")
PUBLISHED = {  # the means of the thesis's tables 3.4 and 3.5
    "No stabilizer": "peaks and bands 9.7%",
    "Face tracking (`detect`)": "peaks 6.1%, bands 4.4% (2.7% replaced)",
    "Feature matching": "peaks 6.0%, bands 4.7% (3.6% replaced)",
}
# Each recipe as published, and then with one part after another changed, to show which part fails.
CHANGES = {
    "alzahrani": [{"region": "face", "skin": "adaptive"}, {"method": "green"}, {"cancel_motion": True}],
    "lohani": [{"region": "face"}, {"stabilizer": "features"}],
    "wong": [{"stabilizer": "features"}, {"cancel_motion": True}],
}
PIXEL_SETTINGS = ("stabilizer", "corners", "matcher", "region", "skin", "adjust", "blur_px", "average")


def seated_runs():
    runs = {}
    for name in RECIPES:
        options, label = {"recipe": name}, f"`{name}`"
        runs[name, label] = options
        for change in CHANGES.get(name, []):
            options = options | change
            flags = " ".join(
                f"--{key.replace('_', '-')}{'' if value is True else f' {value}'}" for key, value in change.items()
            )
            runs[name, f"and `{flags}`"] = options
    return runs


def on_video(job):
    """The errors of each run. The video is decoded once, and runs that treat its pixels alike share that work."""
    name, runs = job
    cv2.setNumThreads(1)
    path, truths = clip(name)
    settings = {label: evm.Settings.from_options(options) for label, options in runs.items()}
    keys = {
        label: (METHODS[each.method].space, *(getattr(each, field) for field in PIXEL_SETTINGS))
        for label, each in settings.items()
    }
    extractors = {key: SignalExtractor(settings[label]) for label, key in keys.items()}
    for frame in open_video(path).frames():
        for extractor in extractors.values():
            extractor.add(frame)
    found = {}
    for label, each in settings.items():
        extractor = extractors[keys[label]]
        spans = window_spans(0, extractor.end_s, each)
        people = [measure(roi.signals(), spans, each).windows for roi in extractor.rois]
        # A recipe with no face detection has one entry however many people there are. The others get no rate.
        silent = [replace(window, bpm=None) for window in people[0]] if people else []
        found[label] = Errors.of(people + [silent] * (len(truths) - len(people)), truths)
    return found


def on_traces(options):
    warnings.simplefilter("ignore", evm.EvmWarning)
    return sum(
        (Errors.of([evm.rate(path, **options).people[0].windows], truths) for path, truths in traces()), Errors()
    )


def main():
    seated = seated_runs()
    jobs = {
        name: EVERYWHERE | (THESIS if name in THESIS_CASES else seated if name in REAL else {})
        for name in RENDERED[::-1] + SHAKEN + REAL
    }
    for name in jobs:
        clip(name)  # renders it, the first time
    methods = {label: options for label, options in EVERYWHERE.items() if "recipe" not in options}
    with ProcessPoolExecutor(2) as pool:
        found = dict(zip(jobs, pool.map(on_video, jobs.items()), strict=True))
        traced = dict(zip(methods, pool.map(on_traces, methods.values()), strict=True))

    def pooled(label, names):
        return sum((found[name][label] for name in names), Errors())

    def put(name, heads, rows):
        put_table("comparison.md", name, heads, rows)

    def title(label):
        return "**default**" if label == "default" else f"`{label.split()[1]}`"

    heads = ["Real: mean error", "Shaken: mean error", *(f"Simulated: {head.lower()}" for head in HEADS)]
    for kind in ("recipe", "method"):
        labels = [label for label in EVERYWHERE if label.startswith((kind, "default"))]
        rows = [
            [
                title(label),
                *(pooled(label, names).cells()[1] for names in (REAL, SHAKEN)),
                *pooled(label, RENDERED).cells(),
            ]
            for label in labels
        ]
        put(f"{kind}s", [kind.title(), *heads], rows)
    put("traces", ["Method", *HEADS[:3]], [[title(label), *errors.cells()[:3]] for label, errors in traced.items()])
    rows = [[run[1], *(found[name][run].cells()[1] for name in REAL)] for run in seated]
    put("seated", ["Recipe", *(f"`{name}.mp4`" for name in REAL)], rows)
    rows = [
        [
            label,
            *(f"{pooled((label, scorer), THESIS_CASES).percent:.1f}%" for scorer in SCORERS),
            PUBLISHED.get(label, ""),
        ]
        for label in PREPARATIONS
    ]
    put("thesis", ["Preparation", *(f"`{scorer}`" for scorer in SCORERS), "Published"], rows)


if __name__ == "__main__":
    main()
