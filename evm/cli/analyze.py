"""`evm analyze`"""

from __future__ import annotations

import argparse

from evm.cli.comparison_options import add_comparison_options, add_pictures_option, comparison_options
from evm.cli.comparison_summary import print_comparison, print_workouts
from evm.cli.options import GROUPS, add_settings, settings_options
from evm.cli.progress import progress_bars
from evm.cli.summary import status_of, summary
from evm.cli.table_options import add_table_options, table_options
from evm.pipeline.analyze import conclude, output_folder, run_analysis
from evm.pipeline.compare import Yardstick


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("video", metavar="VIDEO", help="a video, or a folder of numbered images")
    parser.add_argument("-o", "--output", metavar="DIR", help="the folder to write (default: VIDEO_STEM-evm)")
    parser.add_argument("--reference", metavar="FILE", help="a strap's or a watch's export, to compare with")
    add_pictures_option(parser)
    add_comparison_options(parser)
    add_settings(parser, *GROUPS)
    add_table_options(parser)


def run(args: argparse.Namespace) -> int:
    yardstick = Yardstick.read(args.reference, table=table_options(args), **comparison_options(args))
    folder = output_folder(args.video, args.output)
    with progress_bars(args.quiet) as progress:
        analysis = run_analysis(
            args.video,
            folder,
            yardstick,
            settings_options(args),
            pictures=not args.no_pictures,
            overwrite=args.overwrite,
            progress=progress,
        )
    print(summary(analysis.result), end="")
    if analysis.comparison:
        print()
        print_comparison(analysis.comparison)
    elif yardstick.max_bpm or yardstick.stages:
        print_workouts(analysis.result, yardstick.max_bpm, yardstick.stages)
    print(f"Report: {folder / 'report.html'}")
    conclude(analysis, folder)
    return status_of(analysis.result)
