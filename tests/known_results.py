"""Results, references, traces and clips whose heart rates are known."""

import imageio_ffmpeg
import numpy as np

from evm.reference.readings import make_reference
from evm.result import Person, Result, Video, Window
from evm.tables.times import Times


def intervals(time_s):
    """A rest, a sprint and a recovery."""
    return np.interp(time_s, [0, 16, 32, 48, 64, 80], [98, 104, 150, 176, 160, 128])


def result_of(curve, duration_s=80, *, missing=(), noise_bpm=0.0, name="run.mp4", recorded_at=None, cadence=None):
    """What a camera that sees `curve` would report. The windows that start at `missing` have no rate."""
    noise = np.random.default_rng(0).normal(0, noise_bpm, duration_s)
    windows = []
    for start in range(duration_s - 9):
        bpm = float(np.mean(curve(start + np.arange(0.05, 10, 0.1))) + noise[start])
        seen = start not in missing
        windows.append(Window(start, start + 10, bpm if seen else None, 0.9, None if seen else "no_face", cadence))
    rates = [window.bpm for window in windows if window.bpm]
    mean = float(np.mean(rates)) if rates else None
    person = Person(1, "face", mean, len(rates) / len(windows), {"fft": mean, "peaks": None}, tuple(windows))
    return Result(Video(name, recorded_at, 640, 480, 30 * duration_s, duration_s), {"scorer": "ridge"}, (person,))


def reference_of(curve, duration_s=80, *, started_at=None, time_of_day_s=None):
    time_s = np.arange(duration_s + 1.0)
    bpm = np.broadcast_to(curve(time_s), time_s.shape).astype(float)
    return make_reference("strap.csv", "table", Times(time_s, started_at, time_of_day_s), bpm)


def write_rates(path, curve, duration_s=80):
    path.write_text("time_s,bpm\n" + "".join(f"{at},{curve(at):.3f}\n" for at in range(duration_s + 1)))
    return path


def write_trace(path, bpm, duration_s=20):
    """The mean colour of some skin with a steady pulse."""
    time_s = np.arange(0, duration_s, 1 / 25)
    skin = [180, 130, 110] * (1 + np.outer(np.sin(2 * np.pi * bpm / 60 * time_s), [0.002, 0.004, 0.0027]))
    noise = np.random.default_rng(0).normal(0, 0.03, skin.shape)
    np.savetxt(path, np.column_stack([time_s, skin + noise]), "%.4f", ",", header="time_s,r,g,b", comments="")
    return path


def write_clip(path, bpm, duration_s=12):
    """A small video that is all skin, with a steady pulse. Measure it with the region `skin=0,0,64,64`."""
    random = np.random.default_rng(0)
    writer = imageio_ffmpeg.write_frames(path, (64, 64), fps=20, quality=None, output_params=["-crf", "5"])
    writer.send(None)
    for time_s in np.arange(0, duration_s, 1 / 20):
        colour = [180, 130, 110] * (1 + np.sin(2 * np.pi * bpm / 60 * time_s) * np.array([0.005, 0.01, 0.007]))
        writer.send((colour + random.normal(0, 2, (64, 64, 3))).astype(np.uint8))
    writer.close()
    return path
