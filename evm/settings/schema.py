"""Every setting of a run, checked before any long work."""

from __future__ import annotations

import difflib
import math
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, fields
from numbers import Real
from typing import Any

from evm.errors import SettingsError
from evm.files import PathLike
from evm.magnification.magnifier import MODES
from evm.preprocessing.adjustment import ADJUSTMENTS
from evm.preprocessing.averaging import AVERAGES
from evm.preprocessing.regions import parse_region
from evm.preprocessing.registration import CORNERS, MATCHERS
from evm.preprocessing.skin import SKIN_RULES
from evm.preprocessing.stabilizers import STABILIZERS
from evm.pulse.filters import FILTERS
from evm.pulse.methods import METHODS
from evm.scoring.scorers import SCORERS
from evm.settings.recipes import PRESETS, RECIPES
from evm.settings.toml_file import read_settings, write_settings
from evm.video.probing import MOST_FPS
from evm.video.writing import ENCODER_PRESETS

CHOICES: dict[str, Collection[str]] = {
    "recipe": RECIPES,
    "stabilizer": STABILIZERS,
    "corners": CORNERS,
    "matcher": MATCHERS,
    "skin": SKIN_RULES,
    "adjust": ADJUSTMENTS,
    "average": AVERAGES,
    "method": METHODS,
    "filter": FILTERS,
    "scorer": SCORERS,
    "preset": PRESETS,
    "mode": MODES,
    "encoder_preset": ENCODER_PRESETS,
}
_WEEK_S = 7 * 86400
_RANGES = {
    "start_s": (0, _WEEK_S),
    "end_s": (0.001, _WEEK_S),
    "fps": (0.01, MOST_FPS),
    "capture_fps": (0.01, MOST_FPS),
    "person": (1, 10_000),
    "blur_px": (0, 100),
    "search_bpm": (20, 400),
    "window_s": (2, 3600),
    "step_s": (0.01, 3600),
    "min_confidence": (0, 1),
    "alpha": (0, 1000),
    "band_bpm": (3, 30 * MOST_FPS),
    "levels": (1, 10),
    "wavelength_px": (1, 10_000),
    "chroma": (0, 10),
    "crf": (1, 51),
}
_FLAG_NAMES = {"start": "start_s", "end": "end_s", "window": "window_s", "step": "step_s"}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """docs/commands.md describes each. None leaves the choice to the verb, or to the video."""

    recipe: str | None = None
    # Reading
    start_s: float | None = None
    end_s: float | None = None
    fps: float | None = None
    capture_fps: float | None = None
    # Pixels to signals
    stabilizer: str = "features"
    corners: str = "shi-tomasi"
    matcher: str = "flow"
    region: tuple[str, ...] = ("face",)
    skin: str = "adaptive"
    adjust: tuple[str, ...] = ()
    blur_px: float = 0.0
    average: str = "mean"
    person: int | None = None
    # Signals to rates
    cancel_motion: bool = True
    weigh_patches: bool = True
    method: str = "auto"
    filter: tuple[str, ...] = ()
    scorer: str = "ridge"
    search_bpm: tuple[float, float] | None = None
    activity_bands: bool = False
    window_s: float = 10.0
    step_s: float = 1.0
    min_confidence: float = 0.8
    replace_spikes: bool = False
    # The written video
    preset: str | None = None
    mode: str = "color"
    alpha: float | None = None
    band_bpm: tuple[float, float] | None = None
    levels: int | None = None
    wavelength_px: float = 16.0
    chroma: float | None = None
    side_by_side: bool = False
    overlay: bool = False
    crf: float = 18.0
    encoder_preset: str = "veryfast"

    def __post_init__(self) -> None:
        for entry in fields(self):
            value = getattr(self, entry.name)
            if value is not None or entry.default is not None:
                object.__setattr__(self, entry.name, _checked(entry.name, value, str(entry.type)))
        if self.end_s is not None and self.end_s <= (self.start_s or 0):
            raise SettingsError(f"--end {self.end_s:g} is not after --start {self.start_s:g}. Swap them.")
        if self.search_bpm and self.search_bpm[1] - self.search_bpm[0] < 5:
            raise SettingsError("--search-bpm is narrower than a rate can be told. Make it 5 bpm wide or more.")
        names = [parse_region(text).name for text in self.region]
        if not names or len(set(names)) < len(names):
            raise SettingsError("Each --region needs a name of its own. Give one or more, all different.")

    @classmethod
    def from_options(cls, options: Mapping[str, Any], **defaults: Any) -> Settings:
        """Options override their recipe and preset, those a `settings` file, and that `defaults`.

        An option that is None is not set. `settings` is a TOML file's path, a `Settings`, or a mapping.
        """
        options = dict(options)
        base = options.pop("settings", None) or {}
        if isinstance(base, Settings):
            base = base.to_dict()
        elif not isinstance(base, Mapping):
            base = read_settings(base)
        return cls(**{**defaults, **_expanded(base), **_expanded(options)})

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a TOML file that `settings=` and --settings load."""
        write_settings(self.to_dict(), path, overwrite=overwrite)

    def to_dict(self) -> dict[str, Any]:
        """Plain values. Passing them back as keywords repeats the run."""
        return {name: list(value) if isinstance(value, tuple) else value for name, value in asdict(self).items()}


def flag_of(name: str) -> str:
    return "--" + (name.removesuffix("_s") if name in _FLAG_NAMES.values() else name).replace("_", "-")


def _expanded(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options under their fields' names, over the settings of the recipe and the preset that they name."""
    given = {_FLAG_NAMES.get(name, name): value for name, value in options.items() if value is not None}
    if "band_hz" in given:
        if "band_bpm" in given:
            raise SettingsError("--band-hz and --band-bpm set the same band. Pass only one.")
        given["band_bpm"] = tuple(60 * edge for edge in _band("band_hz", given.pop("band_hz"), (0.05, MOST_FPS / 2)))
    known = [entry.name for entry in fields(Settings)]
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            raise SettingsError(f"There is no setting {name!r}. " + (f"Try {close[0]!r}." if close else "Remove it."))
    recipe = RECIPES[_choice("recipe", given["recipe"])].settings if "recipe" in given else {}
    preset = PRESETS[_choice("preset", given["preset"])] if "preset" in given else {}
    return {**recipe, **preset, **given}


def _checked(name: str, value: Any, kind: str) -> Any:
    if kind.startswith("tuple[float"):
        return _band(name, value, _RANGES[name])
    if kind.startswith("tuple[str"):
        names = value if isinstance(value, list | tuple) else [value]
        return tuple(_choice(name, each) if name in CHOICES else str(each) for each in names)
    if kind.startswith("str"):
        return _choice(name, value)
    if kind == "bool":
        if not isinstance(value, bool):
            raise SettingsError(f"{flag_of(name)} cannot be {value!r}. Give true or false.")
        return value
    number = _number(name, value, _RANGES[name])
    if kind.startswith("int") and not number.is_integer():
        raise SettingsError(f"{flag_of(name)} cannot be {value!r}. Give a whole number.")
    return int(number) if kind.startswith("int") else number


def _choice(name: str, value: Any) -> str:
    if not isinstance(value, str) or value not in CHOICES[name]:
        raise SettingsError(f"{flag_of(name)} cannot be {value!r}. Choose from: {', '.join(CHOICES[name])}.")
    return value


def _number(name: str, value: Any, limits: tuple[float, float]) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not (limits[0] <= value and value <= limits[1]):  # type: ignore[operator]
        raise SettingsError(f"{flag_of(name)} cannot be {value!r}. Give a number from {limits[0]:g} to {limits[1]:g}.")
    return float(value)


def _band(name: str, value: Any, limits: tuple[float, float]) -> tuple[float, float]:
    try:
        low, high = value
    except (TypeError, ValueError):
        raise SettingsError(f"{flag_of(name)} cannot be {value!r}. Give two numbers, low and high.") from None
    low, high = _number(name, low, limits), _number(name, high, limits)
    if not low < high or math.isclose(low, high):
        raise SettingsError(f"{flag_of(name)} {low:g} {high:g} is not a band. Give the lower number first.")
    return low, high
