"""What the scripts that measure accuracy share: clips with known rates, errors, and tables in the docs.

The clips come from ../shared, which may not be redistributed.
"""

import pickle
import re
import sys
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from evm.preprocessing.extraction import extract
from evm.settings.schema import Settings
from evm.signals import Signals
from evm.tables.trace import read_trace
from evm.video import open_video

ROOT = Path(__file__).resolve().parents[1]
ACCEPTANCE = ROOT.parent / "shared" / "acceptance"
if not ACCEPTANCE.is_dir():
    sys.exit(f"{ACCEPTANCE} is missing. These figures need the recordings and the cases that it holds.")
sys.dont_write_bytecode = True
sys.path.insert(0, str(ACCEPTANCE))

import cases  # noqa: E402
import score  # noqa: E402

SETS = ("seated", "traces", "fingertips", "monkeys", "shuffled", "implanted")
REAL = ("still", "face")
SHAKEN = ("still-walk", "still-run", "face-run")
RENDERED = tuple(name for name in cases.CASES if name not in REAL + SHAKEN)


def clip(name):
    """A case's video, and its truth files from left to right."""
    return cases.prepare(name, cases.CASES[name])


def kept(cache, name, make):
    """What `make` returns, from a file in the folder `cache` if it was made before."""
    if cache is None:
        return make()
    path = cache / f"{name}.pickle"
    if not path.exists():
        cache.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(make()))
    return pickle.loads(path.read_bytes())


def extracted(path, settings):
    """The `Signals` of everyone in a video, from left to right with the widths of their faces, and its length."""
    found = extract(open_video(path).frames(), settings)
    return [(roi.signals(), roi.width_px) for roi in found.rois], found.end_s


@dataclass(frozen=True)
class Recording:
    """A video or a colour trace of one person, with a reference."""

    kind: str  # one of SETS
    path: Path

    @property
    def truth_file(self):
        return self.path.with_suffix(".truth1.csv")

    @property
    def truth(self):
        return np.loadtxt(self.truth_file, delimiter=",", skiprows=1, usecols=(0, 1)).T

    @property
    def person(self):
        """Recordings that may show the same person share this."""
        name = self.path.stem
        if self.kind == "traces":  # they come in runs of numbers, one run for each person
            name = str(np.searchsorted([7, 15], int(name.split("-")[1]), "right"))
        elif self.kind == "implanted":
            name = name.rpartition("-")[0]
        return self.kind if self.kind == "monkeys" else f"{self.kind} {name}"

    def signals(self, cache=None):
        """Those of the largest face, or None if there is none."""
        if self.path.suffix == ".csv":
            trace = read_trace(self.path)
            return Signals.from_trace(trace.time_s, trace.rgb)
        people, _ = kept(cache, f"{self.kind}.{self.path.stem}", lambda: extracted(self.path, Settings()))
        return max(people, key=lambda each: each[1])[0] if people else None


def recordings(kind):
    paths = [path for path in sorted(score.open_set(kind).iterdir()) if path.with_suffix(".truth1.csv").exists()]
    return [Recording(kind, path) for path in paths]


def true_bpm(truth, start_s, end_s):
    """The mean over a window of a truth (times, rates). NaN with no pulse, and None with one for a part of it only."""
    bpm = np.interp(np.linspace(start_s, end_s, 101)[:-1], *truth)
    return bpm.mean() if np.isnan(bpm).all() or not np.isnan(bpm).any() else None


@dataclass
class Errors:
    """A row for each window: the truth (NaN with no pulse), the rate, its confidence, and the cadence's error."""

    rows: list = field(default_factory=list)
    miscounted: int = 0

    @classmethod
    def of(cls, people, truths):
        """`people` holds each person's windows, and `truths` their files or tables."""
        errors = cls(miscounted=abs(len(people) - len(truths)))
        for windows, truth in zip(people, truths, strict=False):
            table = np.loadtxt(truth, delimiter=",", skiprows=1) if isinstance(truth, Path) else truth
            for window in windows:
                moments_s = np.linspace(window.start_s, window.end_s, 101)[:-1]
                bpm, *steps = (np.interp(moments_s, table[:, 0], column) for column in table.T[1:])
                if np.isnan(bpm).all() or not np.isnan(bpm).any():
                    cadence = abs(window.cadence_spm - steps[0].mean()) if steps and window.cadence_spm else np.nan
                    errors.rows.append((bpm.mean(), window.bpm or np.nan, window.confidence, cadence))
        return errors

    def __add__(self, other):
        return Errors(self.rows + other.rows, self.miscounted + other.miscounted)

    def column(self, number):
        return np.array(self.rows, float).reshape(-1, 4)[:, number]

    @property
    def off_bpm(self):
        """For each window with a pulse and a rate."""
        off = np.abs(self.column(1) - self.column(0))
        return off[np.isfinite(off)]

    @property
    def percent(self):
        return 100 * np.nanmean(np.abs(self.column(1) / self.column(0) - 1)) if len(self.off_bpm) else np.nan

    def cells(self):
        """Coverage, mean error, share off by over 10 bpm, and rates where there is no pulse."""
        pulseless, off = np.isnan(self.column(0)), self.off_bpm
        return [
            f"{len(off) / (~pulseless).sum():.0%}" if (~pulseless).any() else "–",
            f"{off.mean():.1f}" if len(off) else "–",
            f"{np.mean(off > 10):.1%}" if len(off) else "–",
            f"{np.isfinite(self.column(1)[pulseless]).sum()} of {pulseless.sum()}" if pulseless.any() else "–",
        ]


HEADS = ["Coverage", "Mean error", "Off by over 10", "Rates with no pulse"]


def put_table(page, name, heads, rows):
    """Replace the table that follows `<!-- name -->` in a page of the docs."""
    text = "".join(f"| {' | '.join(map(str, row))} |\n" for row in [heads, ["---"] * len(heads), *rows])
    path = ROOT / "docs" / page
    page_text, count = re.subn(rf"(<!-- {name} -->\n)(\|.*\n)*", lambda found: found[1] + text, path.read_text("utf-8"))
    if count != 1:
        sys.exit(f"{path} has no place for the table {name!r}. Add the line <!-- {name} -->.")
    path.write_text(page_text, "utf-8")
    print(text, flush=True)
