import ast
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest

import evm
from evm.moved import MOVED

PACKAGE = Path(evm.__file__).parent
BOTTOM = {path.stem for path in PACKAGE.glob("*.py")}
STAGES = {"video", "preprocessing", "magnification", "pulse", "scoring", "tables", "reference"}
MAY_IMPORT = {
    **{name: set() for name in BOTTOM | STAGES},
    "result": {"report"},  # late, for a notebook
    "preprocessing": {"magnification", "pulse"},  # the pyramid, and a method's colour space
    "scoring": {"pulse"},
    "reference": {"tables"},
    "settings": STAGES,
    "diagnosis": STAGES | {"settings"},
    "report": STAGES | {"settings", "diagnosis"},
    "batching": STAGES | {"settings", "diagnosis", "report"},
    "streaming": STAGES | {"settings", "diagnosis"},
}
MAY_IMPORT["pipeline"] = set(MAY_IMPORT)
MAY_IMPORT["monitor"] = set(MAY_IMPORT)
MAY_IMPORT["cli"] = set(MAY_IMPORT)


def imported_by(node):
    """At run time: what only annotations name is left out."""
    if isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imported_by(child)


def test_packages_import_only_those_below_them():
    wrong = []
    for path in PACKAGE.rglob("*.py"):
        home = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        used = {name.split(".")[1] for name in imported_by(ast.parse(path.read_bytes())) if name.startswith("evm.")}
        if not home.startswith("__"):
            wrong += [(path.name, name) for name in used - MAY_IMPORT[home] - BOTTOM - {home}]
    assert not wrong


def modules_after(*arguments):
    code = "import sys\nfrom evm.cli.main import main\ntry: main()\nfinally: print(*sys.modules, file=sys.stderr)"
    return set(subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True).stderr.split())


def test_help_imports_nothing_heavy():
    modules = modules_after("--help")
    assert "argparse" in modules
    assert not modules & {"numpy", "scipy", "cv2"}


def test_a_rate_needs_neither_scipy_nor_the_extras():
    modules = modules_after("rate", str(PACKAGE.parent / "sample_videos" / "simulated-still-72bpm.mp4"), "--end", "6")
    assert "cv2" in modules
    assert not modules & {"scipy", "skimage", "fastapi", "dask"}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("evm.pipeline.settings:Settings", "evm:Settings"),
        ("evm.pipeline.magnifying:stabilize", "evm:stabilize"),
        ("evm.pipeline.live.watching:live", "evm:live"),
        ("evm.pipeline.timing:Transit", "evm:Transit"),
        ("evm.pipeline.recording:Subject", "evm.preprocessing.extraction:RoiTrack"),
    ],
)
def test_a_moved_name_is_the_same_thing_in_its_old_place(old, new):
    assert resolve_name(old) is resolve_name(new)


@pytest.mark.parametrize("module", MOVED)
def test_every_place_in_the_table_of_moves_holds_something_and_other_names_stay_unknown(module):
    for place in MOVED[module].split():
        old, _, home = place.rpartition("=")
        assert resolve_name(f"{module}:{old}") is resolve_name(home) if old else import_module(home).__file__
    with pytest.raises(AttributeError, match="no attribute 'nothing'"):
        resolve_name(f"{module}:nothing")
