"""Read `result.json` back."""

from __future__ import annotations

import json
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from evm.errors import InputError
from evm.files import PathLike, check_input
from evm.result import SCHEMA, Result

T = TypeVar("T")


def load_result(path: PathLike) -> Result:
    """The result that `analyze` or `rate --json` wrote. Waves and pictures are not in that file."""
    path = check_input(path, most_bytes=500_000_000)
    remedy = "Give the result.json of evm analyze, or the output of evm rate --json."
    try:
        plain = json.loads(path.read_bytes())
    except (OSError, RecursionError, ValueError) as error:
        raise InputError(f"{path} is not JSON, or it is cut short. {remedy}") from error
    schema = plain.get("schema") if isinstance(plain, dict) else None
    if type(schema) is not int or schema < 1:
        raise InputError(f"{path} is not a result of evm: it names no schema. {remedy}")
    if schema > SCHEMA:
        raise InputError(f"{path} has schema {schema}, which is newer than this evm's {SCHEMA}. Upgrade evm-pulse.")
    try:
        result = from_plain(Result, plain)
        for window in (window for person in result.people for window in person.windows):
            if window.end_s <= window.start_s or (window.bpm is not None and window.bpm <= 0):
                raise ValueError(f"the window at {window.start_s:g} s is impossible")
    except ValueError as error:
        raise InputError(f"{path} is not a result of evm: {error}. {remedy}") from error
    return result


def from_plain(kind: type[T], plain: object, where: str = "") -> T:
    """A dataclass from JSON values, checked against its annotations. Keys that it does not know are passed over."""
    if not isinstance(plain, dict):
        raise ValueError(f"{where} is not an object")
    values = {}
    for name, (annotation, required) in _fields(kind).items():  # type: ignore[arg-type]
        place = f"{where}.{name}" if where else name
        if name in plain or (required and NoneType in get_args(annotation)):
            values[name] = _value(annotation, plain.get(name), place)
        elif required:
            raise ValueError(f"{place} is missing")
    return kind(**values)


@cache
def _fields(kind: Any) -> dict[str, tuple[Any, bool]]:
    hints = get_type_hints(kind, localns={"Detail": object})
    return {
        entry.name: (hints[entry.name], entry.default is MISSING and entry.default_factory is MISSING)
        for entry in fields(kind)
        if entry.name != "detail"
    }


def _value(annotation: Any, plain: Any, where: str) -> Any:
    origin, parts = get_origin(annotation), get_args(annotation)
    if annotation is float and type(plain) in (int, float) and abs(plain) < 1e9:
        return float(plain)
    if annotation is Any or (annotation in (int, str, bool) and type(plain) is annotation):
        return plain
    if origin is UnionType:
        return None if plain is None else _value(parts[0], plain, where)
    if origin is tuple and isinstance(plain, list):
        return tuple(_value(parts[0], item, f"{where}[{index}]") for index, item in enumerate(plain))
    if origin is dict and isinstance(plain, dict):
        return {key: _value(parts[1], item, f"{where}.{key}") for key, item in plain.items()}
    if isinstance(annotation, type) and is_dataclass(annotation):
        return from_plain(annotation, plain, where)
    raise ValueError(f"{where} cannot be {str(plain)[:30]!r}")
