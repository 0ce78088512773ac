"""``bids-normmap BIDS_DIR OUTPUT_DIR {participant,group}``

The science is imported only after the arguments are read, so that --help answers at once.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from bids_normmap.cli.options import Parser, add_settings, settings_from
from bids_normmap.cli.running import exit_code_of, logging_to
from bids_normmap.notes import log
from bids_normmap.settings import Settings
from bids_normmap.settings.declared import SCOPES
from bids_normmap.version import __version__
from bids_normmap.workflows.parallel import warm_up


def parser() -> Parser:
    top = Parser(
        prog="bids-normmap",
        usage="%(prog)s BIDS_DIR OUTPUT_DIR {participant,group} [options]",
        description="Map normal band power per brain region, and score each patient against it. "
        "For research only, not for clinical decisions.",
    )
    top.add_argument("bids_dir", type=Path, metavar="BIDS_DIR", help="the dataset; only read")
    top.add_argument("output_dir", type=Path, metavar="OUTPUT_DIR", help="where results go")
    top.add_argument(
        "analysis_level",
        choices=["participant", "group"],
        help="participant: regions and band power. Then group: the map, scores and D_RS",
    )
    top.add_version()
    add_settings(top, SCOPES)
    return top


def main(argv: Sequence[str] | None = None) -> int:
    return exit_code_of(lambda: _run(parser().parse_args(argv)))


def _run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments)
    bids_dir, output, level = arguments.bids_dir, arguments.output_dir, arguments.analysis_level
    if settings.nprocs > 1:
        warm_up()

    from bids_normmap.cli.account import show_account
    from bids_normmap.cli.closing import show_summary
    from bids_normmap.dataset.index import subject_labels
    from bids_normmap.derivatives.layout import check_output
    from bids_normmap.workflows.dry_run import dry_run
    from bids_normmap.workflows.group import run_group
    from bids_normmap.workflows.participant import run_participant

    subject_labels(bids_dir)
    check_output(bids_dir, output)
    if settings.dry_run:
        _validate(bids_dir, settings)
        show_account(dry_run(bids_dir, settings))
        return 0
    with logging_to(output, level) as log_path:
        log.debug("bids-normmap %s, %s level, %s", __version__, level, settings.model_dump_json())
        if level == "participant":
            _validate(bids_dir, settings)
        run = run_participant if level == "participant" else run_group
        summary = run(bids_dir, output, settings)
        show_summary(summary, arguments, log_path)
    return summary.exit_code


def _validate(bids_dir: Path, settings: Settings) -> None:
    from bids_normmap.dataset.validation import validate

    if not settings.skip_bids_validation:
        validate(bids_dir)
