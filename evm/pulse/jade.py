"""Independent components by JADE. Cardoso and Souloumiac 1993, doi:10.1049/ip-f-2.1993.0054."""

from __future__ import annotations

from itertools import combinations, combinations_with_replacement

import numpy as np


def jade(mixed: np.ndarray) -> np.ndarray:
    """The sources (samples, sources) of a mixture (samples, channels), with unit variance, in no set order or sign.

    There are fewer sources than channels when some channels repeat others.
    """
    centred = mixed - mixed.mean(axis=0)
    left, strengths, _ = np.linalg.svd(centred, full_matrices=False)
    white = left[:, strengths > 1e-6 * strengths.max()] * np.sqrt(len(mixed))
    count = white.shape[1]
    if count < 2:
        return white
    cumulants = np.array([_cumulant(white, *pair) for pair in combinations_with_replacement(range(count), 2)])
    # Turn each pair of axes to where the cumulant matrices are most diagonal, until no turn is left to make.
    for _ in range(100):
        largest = 0.0
        for p, q in combinations(range(count), 2):
            on, off = cumulants[:, p, p] - cumulants[:, q, q], cumulants[:, p, q] + cumulants[:, q, p]
            angle = np.arctan2(2 * on @ off, on @ on - off @ off) / 4
            turn = np.eye(count)
            turn[[p, p, q, q], [p, q, p, q]] = np.cos(angle), -np.sin(angle), np.sin(angle), np.cos(angle)
            cumulants, white, largest = turn.T @ cumulants @ turn, white @ turn, max(largest, abs(angle))
        if largest < 1e-8:
            break
    return white


def _cumulant(white: np.ndarray, i: int, j: int) -> np.ndarray:
    """One slice of the fourth-order cumulants. A slice off the diagonal stands for two."""
    eye = np.eye(white.shape[1])
    moments = (white.T * (white[:, i] * white[:, j])) @ white / len(white)
    gaussian = eye[i, j] * eye + np.outer(eye[i], eye[j]) + np.outer(eye[j], eye[i])
    return (moments - gaussian) * (1 if i == j else np.sqrt(2))
