"""``bids-normmap BIDS_DIR OUTPUT_DIR {participant,group}``

The analysis code is imported only after the arguments are read, so that --help answers at once.
"""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from bids_normmap.cli.descriptor import DESCRIPTION, descriptor
from bids_normmap.cli.messages import exit_code_of, logging_to
from bids_normmap.cli.options import Parser, add_settings, given_options, group_flags, settings_from
from bids_normmap.errors import NoMatch, NormmapError
from bids_normmap.execution.parallel import warm_up
from bids_normmap.notes import log
from bids_normmap.settings import Settings
from bids_normmap.settings.declared import SCOPES, flag
from bids_normmap.version import __version__


class _PrintDescriptor(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        print(descriptor(), end="")
        parser.exit()


def parser() -> Parser:
    top = Parser(
        prog="bids-normmap",
        usage="%(prog)s BIDS_DIR OUTPUT_DIR {participant,group} [options]",
        description=DESCRIPTION,
        epilog="Codes such as A1 are the protocol's decision points.",
    )
    top.add_argument("bids_dir", type=Path, metavar="BIDS_DIR", help="the dataset; only read")
    top.add_argument("output_dir", type=Path, metavar="OUTPUT_DIR", help="where results go")
    top.add_argument(
        "analysis_level",
        choices=["participant", "group"],
        help="participant: regions and band power. Then group: the map, scores and D_RS",
    )
    top.add_version()
    top.add_argument(
        "--bids-exec-spec", action=_PrintDescriptor, nargs=0, help="print the Boutiques descriptor"
    )
    add_settings(top, SCOPES)
    return top


def main(argv: Sequence[str] | None = None) -> int:
    return exit_code_of(lambda: _run(parser().parse_args(argv)))


def _run(arguments: argparse.Namespace) -> int:
    bids_dir, output, level = arguments.bids_dir, arguments.output_dir, arguments.analysis_level
    given = given_options(arguments)
    if str(given.get("nprocs", 1)) != "1":
        warm_up()

    from bids_normmap.cli.dry_run import show_dry_run
    from bids_normmap.dataset.index import subject_labels
    from bids_normmap.dataset.validation import validate
    from bids_normmap.derivatives.layout import check_output
    from bids_normmap.workflows.datatypes import datatypes
    from bids_normmap.workflows.dry_run import dry_run

    each = [
        settings_from(arguments, datatype=kind)
        for kind in datatypes(bids_dir, output, level, given)
    ]
    subject_labels(bids_dir)
    check_output(bids_dir, output)
    if each[0].dry_run:
        if level == "group":
            log.warning("A dry run tells of the participant level, and checks no group option.")
        validate(bids_dir, each[0])
        return _each(each, lambda settings: show_dry_run(dry_run(bids_dir, settings, output)))
    with logging_to(output, level) as log_path:
        if level == "participant":
            if early := ", ".join(map(flag, group_flags(arguments))):
                log.warning("%s: for the group level, which must be given it too.", early)
            validate(bids_dir, each[0])
        return _each(each, lambda settings: _run_level(arguments, settings, log_path))


def _each(each: list[Settings], run: Callable[[Settings], int]) -> int:
    """Run each datatype even if another fails. Filters need to match only one of them."""
    if len(each) == 1:
        return run(each[0])
    codes = []
    for settings in each:
        log.info("\n%s:", "Scalp EEG" if settings.datatype == "eeg" else "Intracranial EEG")
        try:
            codes.append(run(settings))
        except NormmapError as error:
            log.error("%s", error)
            codes.append(error.exit_code)
    return max([code for code in codes if code != NoMatch.exit_code] or codes)


def _run_level(arguments: argparse.Namespace, settings: Settings, log_path: Path) -> int:
    from bids_normmap.cli.summary import show_summary
    from bids_normmap.workflows.group import run_group
    from bids_normmap.workflows.participant import run_participant

    level = arguments.analysis_level
    log.debug("bids-normmap %s, %s level, %s", __version__, level, settings.model_dump_json())
    run = run_participant if level == "participant" else run_group
    summary = run(arguments.bids_dir, arguments.output_dir, settings)
    show_summary(summary, arguments, log_path)
    return summary.exit_code
