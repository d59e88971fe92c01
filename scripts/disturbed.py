"""Seeded, compressed clips in which the exposure hunts, the head bobs, or both. Half of the faces have no pulse."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import scenes

from evm.preprocessing.extraction import extract
from evm.settings.schema import Settings
from evm.video import open_video

CODECS = {
    "h264": lambda loss: ("-c:v", "libx264", "-preset", "veryfast", "-crf", f"{16 + 12 * loss:.0f}"),
    "h264-phone": lambda loss: (
        "-c:v",
        "libx264",
        "-preset",
        "veryfast",
        "-bf",
        "0",
        "-b:v",
        f"{450 - 350 * loss:.0f}k",
    ),
    "mpeg4": lambda loss: ("-c:v", "mpeg4", "-q:v", f"{2 + 4 * loss:.0f}"),
    "vp9": lambda loss: (
        "-c:v",
        "libvpx-vp9",
        "-deadline",
        "realtime",
        "-cpu-used",
        "8",
        "-b:v",
        f"{400 - 300 * loss:.0f}k",
    ),
    "mjpeg": lambda loss: ("-c:v", "mjpeg", "-q:v", f"{2 + 6 * loss:.0f}"),
}
SWINGS = {
    "sine": np.sin,
    "triangle": lambda turn: np.arcsin(np.sin(turn)) * 2 / np.pi,
    "steps": lambda turn: np.tanh(4 * np.sin(turn)),
}


@dataclass(frozen=True)
class Disturbed:
    scene: scenes.Scene
    swing_per_min: float
    swing_depth: float  # relative
    swing: str
    codec: str
    loss: float  # 0 for a camera's own file, 1 for a copy sent by chat
    key_frame_s: float

    @classmethod
    def drawn(cls, seed, *, pulse=None, duration_s=16):
        """Round rates come up often: they lock to the frames and the key frames, which makes the worst phantoms."""
        rng = np.random.default_rng(seed)

        def rate(round_ones, low, high):
            return float(rng.choice(round_ones) if rng.random() < 0.5 else rng.uniform(low, high))

        swings, bobs = [(True, False), (False, True), (True, False), (True, True)][seed % 4]
        strength = rng.uniform(0.002, 0.005) * (rng.random() < 0.5)
        bpm = rng.uniform(90, 180) if bobs else rng.uniform(52, 120)
        actor = scenes.Actor(
            (bpm, bpm + rng.normal(0, 3), bpm + rng.normal(0, 3)),
            (rate([60, 90, 120, 150], 40, 180),),
            rng.uniform(0.02, 0.15) * bobs,
            strength if pulse is None else pulse,
            face_px=84,
            tone=tuple(rng.uniform(0.5, 1.1) * rng.uniform(0.93, 1.07, 3)),
            mirrored=rng.random() < 0.5,
        )
        fps, noise = int(rng.choice([20, 24, 30])), rng.choice([0, 1, 2])
        return cls(
            scenes.Scene((actor,), duration_s, fps, (256, 176), seed, noise),
            rate([30, 40, 60, 90], 20, 130),
            np.exp(rng.uniform(np.log(0.005), np.log(0.12))) * swings,
            str(rng.choice(list(SWINGS), p=[0.6, 0.2, 0.2])),
            str(rng.choice(list(CODECS), p=[0.35, 0.35, 0.1, 0.1, 0.1])),
            rng.random(),
            rng.choice([0.5, 1, 1, 2, 8]),
        )

    @property
    def truth(self):
        """Times, and the true rate at each. NaN with no pulse."""
        (actor,), time_s = self.scene.actors, self.scene.times()
        return time_s, self.scene.curve(actor.bpm, time_s) * (1 if actor.pulse else np.nan)

    def write(self, path):
        scene = self.scene
        gains = 1 + self.swing_depth * SWINGS[self.swing](2 * np.pi * self.swing_per_min / 60 * scene.times())
        # A little grain after the gain, as a sensor adds it. Without it, the picture's whole numbers move in steps.
        grain = np.random.default_rng(scene.seed).uniform(-0.5, 0.5, (*scene.size[::-1], 3)).astype(np.float32)
        pictures = (
            cv2.addWeighted(picture, gain, grain, 1, 0, dtype=cv2.CV_8U)
            for picture, gain in zip(scenes.frames(scene), gains, strict=True)
        )
        output = (*CODECS[self.codec](self.loss), "-g", f"{self.key_frame_s * scene.fps:.0f}", "-pix_fmt", "yuv420p")
        return scenes.encode(pictures, path, scene.size, scene.fps, (*output, "-strict", "unofficial", "-threads", "1"))

    def signals(self):
        """Those of the face, as read back from the compressed file."""
        with tempfile.TemporaryDirectory() as folder:
            frames = open_video(self.write(Path(folder) / "clip.mp4")).frames()
            return extract(frames, Settings()).rois[0].signals()
