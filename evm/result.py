"""What a measurement returns. `result.json` is this, field for field, less each person's `detail`."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any

from evm.errors import SettingsError
from evm.version import __version__

if TYPE_CHECKING:
    from evm.detail import Detail

SCHEMA = 1

REASONS = {
    "no_face": "The person was not in view for enough of the window.",
    "no_skin": "The skin rule found no skin in the region.",
    "weak_signal": "No rhythm stood clear of the noise.",
    "matches_cadence": "The only clear rhythm was that of the steps.",
    "matches_light": "The only clear rhythm was that of the light.",
    "matches_key_frames": "The only clear rhythm was that of the video's key frames.",
    "scorer_disagrees": "The chosen method and scorer gave a rate far from the rhythm that the skin shows.",
}


@dataclass(frozen=True)
class Window:
    start_s: float
    end_s: float
    bpm: float | None
    confidence: float  # the chance that the rate, or the rejected candidate, is within 5 bpm of the truth
    reason: str | None  # a key of REASONS when there is no rate
    cadence_spm: float | None
    replaced: bool = False  # the rate comes from neighbouring windows, as one recipe prescribes


@dataclass(frozen=True)
class Footage:
    """How well a person was filmed."""

    face_px: float  # mean width of the face or box
    brightness: float  # mean luma of the skin, 0 to 255
    seen: float  # share of the frames that show the person


@dataclass(frozen=True)
class Person:
    id: int
    region: str
    bpm: float | None
    coverage: float
    scorers: dict[str, float | None]
    windows: tuple[Window, ...]
    footage: Footage | None = None  # None for a colour trace
    detail: Detail | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class Video:
    name: str
    recorded_at: str | None
    width: int | None
    height: int | None
    frames: int
    duration_s: float
    bits_per_pixel: float | None = None  # of the compressed file, per frame


@dataclass(frozen=True)
class Result:
    video: Video
    settings: dict[str, Any]
    people: tuple[Person, ...]
    notes: tuple[str, ...] = ()
    schema: int = SCHEMA
    evm_version: str = __version__

    @property
    def has_rate(self) -> bool:
        return any(person.bpm is not None for person in self.people)

    def person(self, person_id: int | None = None) -> Person:
        """The person with this id. By default, the one with the largest face."""
        if not self.people:
            raise SettingsError(f"{self.video.name} shows no face, so there is nobody to pick. Use another video.")
        if person_id is None:
            return max(self.people, key=lambda person: person.footage.face_px if person.footage else 0)
        for person in self.people:
            if person.id == person_id:
                return person
        ids = ", ".join(str(person.id) for person in self.people)
        raise SettingsError(f"There is no person {person_id} in {self.video.name}. Pass --person with one of: {ids}.")

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for `json.dumps`."""
        return {
            "schema": self.schema,
            "evm_version": self.evm_version,
            "video": asdict(self.video),
            "settings": self.settings,
            "notes": list(self.notes),
            "people": [_person_to_dict(person) for person in self.people],
        }

    def to_records(self) -> list[dict[str, Any]]:
        """One flat dict for each person and window, ready for `pandas.DataFrame`."""
        return [{"person": person.id, **asdict(window)} for person in self.people for window in person.windows]


def _person_to_dict(person: Person) -> dict[str, Any]:
    plain = {entry.name: getattr(person, entry.name) for entry in fields(person) if entry.name != "detail"}
    plain["footage"] = asdict(person.footage) if person.footage else None
    plain["windows"] = [asdict(window) for window in person.windows]
    return plain
