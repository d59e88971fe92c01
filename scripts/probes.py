"""What the chain makes of a few fixed signals. When that changes, the confidence must be fitted again."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from synthetic import synthetic

from evm.scoring.confidence import features
from evm.scoring.windows import measure
from evm.settings.schema import Settings

PROBES_FILE = Path(__file__).resolve().parents[1] / "tests" / "scoring" / "probes.json"
SEEDS = range(16)


def probes():
    """The confidence's features (probes, features) in the middle of each signal. A third have swinging light."""
    rows = []
    for seed in SEEDS:
        signals, _ = synthetic(seed)
        if seed % 3 == 0:
            swing = np.float32(0.04 * np.sin(5 * signals.time_s))[:, None, None]
            room = None if signals.ambient is None else signals.ambient * (1 + swing)
            signals = replace(
                signals, patches=signals.patches * (1 + swing + np.float32([0, 2, 0]) * swing**2), ambient=room
            )
        (segment,), middle_s = measure(signals, [], Settings()).segments, signals.time_s.mean()
        rows.append(features(segment.evidence, segment.columns((middle_s - 5, middle_s + 5))))
    return np.array(rows)
