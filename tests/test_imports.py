import ast
import subprocess
import sys
from pathlib import Path

import pytest

import evm

PACKAGE = Path(evm.__file__).parent
BOTTOM = {"errors", "version", "files", "frames", "dsp", "signals", "detail", "result", "loading"}
STAGES = {"video", "preprocessing", "magnification", "pulse", "scoring", "tables", "reference", "report"}
MAY_IMPORT = {
    **{name: set() for name in BOTTOM | STAGES},
    "scoring": {"pulse"},
    "reference": {"tables"},
    "report": {"reference"},
    "pipeline": STAGES,
    "monitor": STAGES | {"pipeline"},
    "cli": STAGES | {"pipeline", "monitor"},
}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_packages_import_only_those_below_them():
    wrong = []
    for path in PACKAGE.rglob("*.py"):
        home = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        used = {name.split(".")[1] for name in imported_by(path) if name.startswith("evm.")}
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


@pytest.mark.parametrize("name", evm.__all__)
def test_public_names_exist(name):
    assert getattr(evm, name)
