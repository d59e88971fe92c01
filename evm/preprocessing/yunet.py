"""Find faces and their landmarks with YuNet. Wu, Peng and Yu 2023, doi:10.1007/s11633-023-1423-y."""

from __future__ import annotations

import math

import cv2
import numpy as np

from evm.frames import Box, Frame
from evm.preprocessing.canvas import apart
from evm.preprocessing.face import Face, close_up, overview
from evm.preprocessing.model import yunet_weights

_SCAN_PIXELS = 320 * 192
_CLOSE_UP, _FACE_PX = 96, 50


class YuNetDetector:
    """Faces in any pose. `weights` is the ONNX file, which is otherwise found or fetched. One serves one thread."""

    def __init__(self, weights: bytes | None = None) -> None:
        model = np.frombuffer(weights or yunet_weights(), np.uint8)
        self._net = cv2.FaceDetectorYN.create("onnx", model, np.empty(0, np.uint8), (_CLOSE_UP, _CLOSE_UP), 0.5)

    def scan(self, frame: Frame, *, thorough: bool) -> list[Box]:
        return list(self._detect(*overview(frame, _SCAN_PIXELS * (4 if thorough else 1))))

    def confirm(self, frame: Frame, box: Box, *, precise: bool = False) -> Box | None:
        faces = self._detect(*close_up(frame, Face.of(box), _FACE_PX, _CLOSE_UP))
        return next((face for face in faces if apart(face, box) < 0.5), None)

    def _detect(self, rgb: np.ndarray, to_frame: np.ndarray) -> list[Face]:
        self._net.setInputSize(rgb.shape[1::-1])
        _, rows = self._net.detect(cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR))
        return [] if rows is None else [_face(row.astype(float)).mapped(to_frame) for row in rows]


def _face(row: np.ndarray) -> Face:
    (x, y, width, height), landmarks = row[:4], row[4:14].reshape(5, 2)
    side = 0.85 * height
    down = landmarks[3:].mean(axis=0) - landmarks[:2].mean(axis=0)
    box = (x + (width - side) / 2, y + (height - side) / 2, side, side)
    return Face(box, row[14], math.degrees(math.atan2(-down[0], down[1])), None, landmarks)
