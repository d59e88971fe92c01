"""Fit the weights of evm/scoring/confidence.py, on real recordings and simulated scenes together.

It writes the weights, the probes by which a test notices that the chain has changed since, and the tables of
docs/accuracy.md on how well the confidence holds for people who were left out of the fit. Takes about 8 minutes.
"""

import argparse
import json
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from disturbed import Disturbed
from judging import ROOT, SETS, kept, put_table, recordings, true_bpm
from probes import PROBES_FILE, probes
from synthetic import synthetic

from evm.scoring import confidence
from evm.scoring.windows import SEARCH_BPM, measure, window_spans
from evm.settings.schema import Settings

SETTINGS = Settings()
SYNTHETIC_SEEDS, DISTURBED_SEEDS = range(70_000, 70_300), range(60)
PARTS_S = (10, 14, 25)  # of each real recording, because short clips and the start of a live stream have no long record
SYNTHETIC_WORTH = 0.35  # there are so many that they would outvote the rest
FOLDS = 5  # of the simulated scenes
BINS = ((0, 0.3), (0.3, 0.6), (0.6, 0.8), (0.8, 0.95), (0.95, 1))


@dataclass
class Examples:
    """The windows of one recording."""

    kind: str
    person: str  # all of a person's recordings are left out together
    features: np.ndarray  # (windows, features)
    off_bpm: np.ndarray  # (windows,) NaN with no pulse
    chance: np.ndarray | None = None  # by weights that were fitted without this person

    @property
    def worth(self):
        """Of each window in the fit. A recording counts by the root of its length, as its windows overlap."""
        return (SYNTHETIC_WORTH if self.kind == "synthetic" else 1) / np.sqrt(len(self.off_bpm))

    @classmethod
    def of(cls, kind, person, signals, truth):
        features, off_bpm = [], []
        for segment in measure(signals, [], SETTINGS).segments:
            for span in filter(segment.holds, window_spans(signals.time_s[0], signals.time_s[-1] + 0.1, SETTINGS)):
                bpm, true = segment.score("ridge", span), true_bpm(truth, *span)
                if true is not None and bpm not in SEARCH_BPM:  # a ridge outside the search gives no rate anyway
                    features.append(confidence.features(segment.evidence, segment.columns(span)))
                    off_bpm.append(abs(bpm - true))
        return cls(kind, person, np.reshape(features, (-1, len(confidence.WEIGHTS))), np.array(off_bpm))


def gathered(cache):
    rng = np.random.default_rng(0)
    for name in SETS:
        for recording in recordings(name):
            signals = recording.signals(cache)
            if signals is None or np.ptp(signals.time_s) < 5:
                continue
            yield Examples.of(name, recording.person, signals, recording.truth)
            for length_s in PARTS_S:
                if (spare_s := np.ptp(signals.time_s) - length_s) > length_s:
                    start_s = signals.time_s[0] + rng.integers(spare_s)
                    part = signals[(signals.time_s >= start_s) & (signals.time_s < start_s + length_s)]
                    if len(part.time_s) and np.ptp(part.time_s) > 5:
                        yield Examples.of("parts", recording.person, part, recording.truth)
    for seed in SYNTHETIC_SEEDS:
        signals, bpm = synthetic(seed)
        yield Examples.of("synthetic", f"fold {seed % FOLDS}", signals, (signals.time_s, bpm))
    for seed in DISTURBED_SEEDS:
        clip = Disturbed.drawn(seed, pulse=0 if seed % 3 else None)
        signals = kept(cache, f"disturbed.{seed}", clip.signals)
        yield Examples.of("disturbed", f"fold {seed % FOLDS}", signals, clip.truth)


def fit(examples):
    """Logistic regression by Newton's method."""
    design, right = np.vstack([each.features for each in examples]), joined(examples, "off_bpm") <= 5
    worth = np.concatenate([np.full(len(each.off_bpm), each.worth) for each in examples])
    weights, restraint = np.zeros(design.shape[1]), 0.02
    for _ in range(20):
        chance = 1 / (1 + np.exp(-design @ weights))
        bend = (design.T * worth * chance * (1 - chance)) @ design + restraint * np.eye(len(weights))
        weights += np.linalg.solve(bend, design.T @ (worth * (right - chance)) - restraint * weights)
    return weights.round(2)


def joined(examples, name):
    return np.concatenate([getattr(each, name) for each in examples])


def judge(examples):
    for person in {each.person for each in examples}:
        weights = fit([each for each in examples if each.person != person])
        for each in examples:
            if each.person == person:
                each.chance = np.round(1 / (1 + np.exp(-each.features @ weights)), 2)
    groups = {
        "Real recordings": [name for name in SETS if name != "implanted"],
        "Parts of them, 10 to 25 s long": ["parts"],
        "Real exercise, added pulse": ["implanted"],
        "Simulated": ["synthetic", "disturbed"],
    }
    rows = []
    for label, kinds in groups.items():
        chance, off_bpm = (
            joined([each for each in examples if each.kind in kinds], name) for name in ("chance", "off_bpm")
        )
        right = [off_bpm[(chance >= low) & ((chance < high) | (high == 1))] <= 5 for low, high in BINS]
        given = chance[np.isnan(off_bpm)] >= SETTINGS.min_confidence
        cells = [f"{each.mean():.1%} of {len(each)}" if len(each) else "–" for each in right]
        rows.append([label, *cells, f"{given.sum()} of {len(given)}" if len(given) else "–"])
    put_table(
        "accuracy.md",
        "confidence",
        ["Footage", *(f"{low} to {high}" for low, high in BINS), "Rates with no pulse"],
        rows,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, help="keep extracted signals here; empty it when the extraction changes")
    examples = [each for each in gathered(parser.parse_args().cache) if len(each.off_bpm)]
    weights = fit(examples).tolist()
    source = ROOT / "evm" / "scoring" / "confidence.py"
    source.write_text(
        re.sub(r"(?m)^WEIGHTS = .*", f"WEIGHTS = np.array({weights})", source.read_text("utf-8")), "utf-8"
    )
    rows = ",\n".join(json.dumps(row) for row in probes().round(3).tolist())
    PROBES_FILE.write_text(f'{{"weights": {weights}, "features": [\n{rows}\n]}}\n', "utf-8")
    print(f"WEIGHTS = {weights}")
    judge(examples)


if __name__ == "__main__":
    main()
