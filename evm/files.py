"""Check paths before long work, and write files so that none is ever left half done."""

from __future__ import annotations

import errno
import os
import re
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from evm.errors import InputError, OutputError

PathLike = str | os.PathLike[str]


def check_input(path: PathLike, *, most_bytes: int | None = None) -> Path:
    """The path of a readable file that holds something."""
    path = Path(path)
    try:
        if not path.exists():
            if re.match(r"[a-z]{3,5}:/", path.as_posix()):
                raise InputError("That is an address, not a file. Download it first, or give a stream to `evm live`.")
            raise InputError(f"{path} does not exist. Check the name and the folder.")
        if not path.is_file():
            raise InputError(f"{path} is not a file. Give the path of a file.")
        with path.open("rb"):
            size = path.stat().st_size
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check its name and permissions.") from error
    if size == 0:
        raise InputError(f"{path} is empty. Copy or export it again.")
    if most_bytes is not None and size > most_bytes:
        raise InputError(f"{path} has {size / 1e6:.0f} MB, over the limit of {most_bytes / 1e6:.0f} MB. Export less.")
    return path


def check_output(path: PathLike, *, overwrite: bool, inputs: Iterable[PathLike] = ()) -> Path:
    """The path of a file that can be written. Its folder may be yet to be made."""
    path = Path(path)
    try:
        if path.exists():
            if any(Path(source).exists() and path.samefile(source) for source in inputs):
                raise OutputError(f"{path} is also the input. Choose another name for the output.")
            if not path.is_file():
                raise OutputError(f"{path} is not a file. Give a file name for the output.")
            if not overwrite:
                raise OutputError(f"{path} exists. Pass --overwrite to replace it, or choose another name.")
        with tempfile.TemporaryFile(dir=next(folder for folder in path.absolute().parents if folder.exists())):
            return path
    except OSError as error:
        if error.errno == errno.ENAMETOOLONG:
            raise OutputError(f"Cannot write {path}: its name is too long. Choose a shorter one.") from error
        raise OutputError(f"Cannot write in {path.parent}: {error.strerror}. Choose another folder.") from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path beside `path` to write to. It takes `path`'s place if the block succeeds, and is removed if not."""
    if path.is_symlink():  # the link stays, and the file that it points to is replaced
        path = Path(os.path.realpath(path))
    partial = path.with_name(f".{uuid.uuid4().hex[:12]}.part{path.suffix}")
    new_folders = [folder for folder in path.parents if not folder.exists()]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        partial.replace(path)
    except OSError as error:
        raise OutputError(f"Cannot write {path}: {error.strerror}. Free some space or choose another place.") from error
    finally:
        with suppress(OSError):
            partial.unlink(missing_ok=True)
            for folder in new_folders:
                folder.rmdir()  # fails, as it should, once the folder holds a finished file


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace", newline="")
