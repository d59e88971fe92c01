"""Pictures that are moved by a known amount, and a way to measure it back that evm does not use."""

import cv2
import numpy as np
import skimage.data

from evm.frames import YuvFrame

SIDE = 160
PHOTO = np.float32(cv2.resize(skimage.data.astronaut()[..., 1], (SIDE, SIDE), interpolation=cv2.INTER_AREA)) * 0.7 + 35
GROUND = np.float32(skimage.data.gravel()[:SIDE, :SIDE]) * 0.4 + 60
LEFT, RIGHT = np.s_[20:140, 14:66], np.s_[20:140, 94:146]


def moved(picture, x, y=0.0):
    """Shifted exactly, by turning the phase of each of its frequencies."""
    padded = np.pad(picture, 16, "reflect")
    turns = np.fft.fftfreq(len(padded))[:, None] * y + np.fft.rfftfreq(padded.shape[1]) * x
    return np.float32(np.fft.irfft2(np.fft.rfft2(padded) * np.exp(-2j * np.pi * turns), padded.shape))[16:-16, 16:-16]


def swing(time_s, hz):
    return np.sin(2 * np.pi * hz * np.asarray(time_s))


def filmed(pictures, noise=1.5):
    rng = np.random.default_rng(0)
    return np.uint8([np.clip(each + rng.normal(0.5, noise, each.shape), 0, 255) for each in pictures])


def yuv(time_s, lumas):
    grey = np.full([(side + 1) // 2 for side in lumas[0].shape], 128, np.uint8)
    return [YuvFrame(float(at), luma, grey, grey) for at, luma in zip(time_s, lumas, strict=True)]


def shifts_px(pictures, part=np.s_[16:-16, 16:-16]):
    """Each picture's x and y against the first."""
    parts = [cv2.GaussianBlur(np.float32(each), (0, 0), 1.5)[part].copy() for each in pictures]
    start = np.eye(2, 3, dtype=np.float32)
    return np.array(
        [cv2.findTransformECC(parts[0], each, start.copy(), cv2.MOTION_TRANSLATION)[1][:, 2] for each in parts]
    )


def shake_px(count, size_px, seed=1):
    """A hand's wander in x and y."""
    wander = cv2.GaussianBlur(np.random.default_rng(seed).normal(size=(count, 2)), (1, 0), 0, sigmaY=1.5)
    return size_px * wander / wander.std(axis=0)
