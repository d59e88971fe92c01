"""Tables as people save them: text with any separator or encoding, Excel workbooks, and columns in memory.

`files` turns any of those into cells, `table` finds the named columns among them, and `numbers` and `times`
give those cells their values. Colour traces, references, stages and manifests are all read this way.
"""

from importlib import import_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evm.tables.ecg import read_ecg
    from evm.tables.files import Columns, is_columns, is_table
    from evm.tables.options import TableOptions
    from evm.tables.trace import Trace, read_trace

# Imported on first use, because the command's help needs `options`, and must not wait for NumPy.
_HOMES = {
    "ecg": ("read_ecg",),
    "files": ("Columns", "is_columns", "is_table"),
    "options": ("TableOptions",),
    "trace": ("Trace", "read_trace"),
}

__all__ = ["Columns", "TableOptions", "Trace", "is_columns", "is_table", "read_ecg", "read_trace"]


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
