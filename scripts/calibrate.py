"""Fit the weights of evm/scoring/confidence.py, on simulated scenes that no other check uses.

Most scenes are made as patch signals, which is fast enough for thousands. Some are rendered and compressed.
Prints the weights, and how well they hold on scenes that were left out of the fit. Takes about 4 minutes.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import scenes
from evm.pipeline.inputs import open_source
from scipy.optimize import minimize
from scipy.special import expit

from evm import dsp
from evm.pipeline.rate import record
from evm.scoring.confidence import features
from evm.scoring.windows import measure, window_spans
from evm.settings.schema import Settings
from evm.signals import Signals

FIRST_SEED = 70_000
PULSELESS = 0.2  # share of the scenes
SETTINGS = Settings(step_s=2)


def drift(rng, count, samples):
    """Smooth noise of about unit variance."""
    return dsp.smooth(rng.normal(size=count + 2 * int(samples)), samples)[int(samples) :][:count] * np.sqrt(
        samples / 1.5
    )


def coloured(rng, shape, rate_hz):
    """Noise whose power falls with frequency by a random law. Its size is 1 per root hertz at 100 bpm."""
    bpm = np.maximum(60 * np.fft.rfftfreq(shape[0], 1 / rate_hz), 20)
    gain = (bpm / 100) ** -rng.uniform(0, 1) * np.sqrt(rate_hz / 2)
    return np.fft.irfft(np.fft.rfft(rng.normal(size=shape[::-1])) * gain, shape[0]).T


def simulated(rng):
    """Signals, and the true rate at each of their times: a trace or a face, at rest or stepping."""
    rate_hz = rng.choice([15, 24, 25, 30, 30])
    time_s = np.arange(0, rng.choice([5, 7, 10, 12, 15, 20, 30, 40, 60, 60]), 1 / rate_hz)
    count, steps, is_trace = len(time_s), rng.random() < 0.45, rng.random() < 0.35
    patches = 1 if is_trace else 12
    exercising = steps or rng.random() < 0.25
    bpm = rng.uniform(85, 190) if exercising else rng.uniform(50, 95)
    bpm += rng.uniform(0, 14 if exercising else 4) * drift(rng, count, 50 * rate_hz)
    bpm += rng.uniform(0, 2 if exercising else 6) * np.sin(rng.uniform(1, 2.5) * time_s) + drift(
        rng, count, 5 * rate_hz
    )
    bpm = bpm.clip(45, 215)
    beat = dsp.phase_of(time_s, bpm, count, rate_hz)
    pulse = (np.sin(beat) + rng.uniform(0.1, 0.5) * np.sin(2 * beat - 1)) * (1 + 0.2 * drift(rng, count, 6 * rate_hz))
    blood = np.array([0.45, 1, 0.68]) + rng.normal(0, 0.07, 3)
    strength = 0 if rng.random() < PULSELESS else np.exp(rng.uniform(np.log(0.0003), np.log(0.004)))
    pulse *= np.exp(rng.uniform(0, 0.5) * drift(rng, count, 25 * rate_hz))
    if rng.random() < 0.1:  # the pulse is there for only a part of the clip
        gone = (time_s > rng.uniform(0, time_s[-1])) == (rng.random() < 0.5)
        pulse[gone], bpm[gone] = 0, np.nan
    change = -strength * pulse[:, None, None] * rng.uniform(0.5, 1.5, (patches, 1)) * blood
    bursts = np.exp(rng.uniform(0, 0.7) * drift(rng, count, rng.uniform(2, 15) * rate_hz))[:, None, None]
    change += 0.0004 * np.sqrt(patches) * coloured(rng, (count, patches, 3), rate_hz) * rng.uniform(0.5, 1)
    change += 0.0002 * bursts * coloured(rng, (count, 1, 3), rate_hz)
    change += 0.003 * rng.random() * bursts * coloured(rng, (count, 1, 1), rate_hz) * rng.normal(1, 0.1, 3)
    pose = 0.0005 * coloured(rng, (count, 6), rate_hz)
    if steps and not is_trace:
        step = dsp.phase_of(time_s, rng.uniform(100, 180) + 2 * drift(rng, count, 5 * rate_hz), count, rate_hz)
        gait = rng.uniform(0.03, 0.2) * (1 + 0.1 * drift(rng, count, 3 * rate_hz))
        pose[:, :2] += gait[:, None] * np.column_stack([0.5 * np.sin(step / 2), np.sin(step) + 0.2 * np.sin(2 * step)])
        for multiple, size in ((0.5, 0.02), (1, 0.05), (2, 0.01)):
            wavering = 1 + 0.05 * drift(rng, count, 5 * rate_hz)
            light = size * gait * wavering * np.sin(multiple * step + rng.uniform(0, 6))
            change += light[:, None, None] * rng.normal(1, 0.5, (patches, 1)) * rng.normal(1, 0.15, 3)
    key = None if is_trace else np.arange(count) % (rng.choice([1, 1, 2, 8]) * rate_hz) == 0
    if key is not None:
        age_s = time_s - np.maximum.accumulate(key * time_s)
        error = np.exp(-age_s / rng.uniform(0.1, 1)) * (1 + 0.3 * rng.normal(size=count)[np.cumsum(key) - 1])
        change += error[:, None, None] * rng.normal(0, rng.uniform(0, 0.003), 3)
    colours = (np.array([170, 125, 105]) * np.exp(change)).astype(np.float32)
    return Signals(
        time_s, colours, np.ones(patches), None if is_trace else pose, key
    ), bpm if strength else bpm * np.nan


def rendered(rng):
    """The same from a compressed video."""
    bounce, pulse = rng.choice([0, 0.05, 0.15]), 0 if rng.random() < PULSELESS else rng.uniform(0.001, 0.004)
    bpm = rng.uniform(90, 180) if bounce else rng.uniform(52, 100)
    actor = scenes.Actor(
        (bpm, bpm + rng.normal(0, 8)), (rng.uniform(100, 180),), bounce, pulse, tone=(rng.uniform(0.4, 1),) * 3
    )
    scene = scenes.Scene((actor,), rng.choice([12, 20, 30]), seed=int(rng.integers(FIRST_SEED, 10**6)))
    with tempfile.TemporaryDirectory() as folder:
        codec = (*scenes.H264, "-g", "30", "-crf", str(rng.integers(15, 26)))
        rois = record(open_source(scenes.write(scene, Path(folder) / "a.mp4", codec), SETTINGS).frames(), SETTINGS).rois
    signals = rois[0].signals()
    return signals, scene.curve(actor.bpm, signals.time_s) * (1 if pulse else np.nan)


def examples(signals, true_bpm):
    """For each window: its features, whether it has no pulse, whether the ridge is within 5 bpm, and its weight."""
    spans = window_spans(0, signals.time_s[-1] + 0.1, SETTINGS)
    for segment in measure(signals, [], SETTINGS).segments:
        for span in filter(segment.holds, spans):
            inside = true_bpm[(signals.time_s >= span[0]) & (signals.time_s < span[1])]
            truth = np.nanmean(inside) if np.isfinite(inside).any() else np.nan
            # Each scene counts about alike, or the long ones would outvote the short.
            yield (
                *features(segment.evidence, segment.columns(span)),
                np.isnan(truth),
                abs(segment.score("ridge", span) - truth) <= 5,
                len(spans) ** -0.5,
            )


def fit(table):
    design, right, weight = table[:, :-3], table[:, -2], table[:, -1]

    def loss(weights):
        score = design @ weights
        return weight @ (np.logaddexp(0, score) - right * score), design.T @ (weight * (expit(score) - right))

    return minimize(loss, np.zeros(design.shape[1]), jac=True).x


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulated", type=int, default=3000)
    parser.add_argument("--rendered", type=int, default=40)
    args = parser.parse_args()
    makers = [simulated] * args.simulated + [rendered] * args.rendered
    tables = [list(examples(*make(np.random.default_rng(FIRST_SEED + number)))) for number, make in enumerate(makers)]
    fitted, held = (
        np.array([row for n, rows in enumerate(tables) if (n % 4 == 0) == out for row in rows]) for out in (0, 1)
    )
    weights = fit(fitted)
    print(f"WEIGHTS = np.array({np.round(weights, 2).tolist()})")
    chance = expit(held[:, :-3] @ weights)
    print("| Confidence | Windows | Within 5 bpm |\n|---|---|---|")
    for low, high in ((0, 0.3), (0.3, 0.5), (0.5, 0.7), (0.7, 0.9), (0.9, 1)):
        right = held[(chance >= low) & (chance <= high), -2]
        print(f"| {low} to {high} | {len(right)} | {right.mean():.0%} |")
    given = chance[held[:, -3] > 0] >= SETTINGS.min_confidence
    print(f"Windows with no pulse that get a rate: {given.sum()} of {len(given)}")


if __name__ == "__main__":
    main()
