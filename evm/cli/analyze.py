"""`evm analyze`"""

from __future__ import annotations

import argparse

from evm.cli.options import GROUPS, add_settings, settings_options
from evm.cli.progress import progress_bars
from evm.cli.summary import status_of, summary
from evm.pipeline.analyzing import analyze, output_folder


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("video", metavar="VIDEO", help="a video, or a folder of numbered images")
    parser.add_argument("-o", "--output", metavar="DIR", help="the folder to write (default: VIDEO_STEM-evm)")
    add_settings(parser, *GROUPS)


def run(args: argparse.Namespace) -> int:
    with progress_bars(args.quiet) as progress:
        result = analyze(args.video, args.output, overwrite=args.overwrite, progress=progress, **settings_options(args))
    print(summary(result), end="")
    print(f"Report: {output_folder(args.video, args.output) / 'report.html'}")
    return status_of(result)
