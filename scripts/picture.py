"""Make the README's picture, docs/magnified.jpg, from the simulated jogger."""

import tempfile
from pathlib import Path

import cv2
import numpy as np

import evm
from evm.video import open_video

ROOT = Path(__file__).resolve().parents[1]

with tempfile.TemporaryDirectory() as folder:
    result = evm.analyze(ROOT / "sample_videos" / "simulated-jog-126bpm.mp4", folder, alpha=30)
    frames = open_video(Path(folder) / "magnified.mp4", start_s=5, end_s=5.5).frames()
    beat = np.hstack([cv2.resize(frame.to_rgb(), (180, 180), interpolation=cv2.INTER_AREA) for frame in frames][::3])
pictures = result.people[0].detail.pictures
slices = np.hstack([cv2.resize(each, (450, 160)) for each in (pictures.slice_before, pictures.slice_after)])
cv2.imwrite(str(ROOT / "docs" / "magnified.jpg"), np.vstack([beat, slices])[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 90])
