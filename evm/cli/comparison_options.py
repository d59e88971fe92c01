"""The options of every command that compares with a reference, and how a comparison is printed."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from evm.reference.comparison import Comparison


def add_comparison_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("reference and workout")
    group.add_argument(
        "--offset",
        type=_offset,
        metavar="S|auto",
        help="seconds after the reference's first reading at which the video starts; auto finds them from the clocks "
        "and the curves (default: by the clocks, or else both begin together)",
    )
    group.add_argument("--max-gap", type=float, metavar="S", help="longest gap in a reference to bridge (default 15)")
    group.add_argument("--max-bpm", type=float, metavar="BPM", help="maximum heart rate, for the time in each zone")
    group.add_argument("--stages", metavar="FILE", help="a table of the protocol's stages: stage, start_s, end_s")
    return group


def add_pictures_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--no-pictures", action="store_true", help="leave faces out of report.html, for sharing")


def comparison_options(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ("offset", "max_gap", "max_bpm", "stages")}


def print_comparison(comparison: Comparison) -> None:
    from evm.report import listings

    print(f"{comparison.video}, person {comparison.person}, against {comparison.reference}")
    print(listings.comparison_listing(comparison))
    workouts = {"Camera": comparison.workout, "Reference": comparison.reference_workout}
    for listing in filter(None, (listings.workout_listing(workouts), listings.stage_listing(comparison.stages))):
        print(f"\n{listing}")


def _offset(text: str) -> float | str:
    try:
        return "auto" if text.lower() == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError("give a number of seconds, or auto") from None
