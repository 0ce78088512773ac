"""``normmap``: the same steps on plain tables, for those who have only a part of the input."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from bids_normmap.cli.cohort_commands import add_cohort_commands
from bids_normmap.cli.image_commands import add_image_commands
from bids_normmap.cli.import_command import add_import_command
from bids_normmap.cli.messages import exit_code_of
from bids_normmap.cli.options import Parser, add_command, add_settings, settings_from
from bids_normmap.notes import log
from bids_normmap.settings.declared import FOR_CHANNELS, FOR_FITTING, FOR_SCORING


def parser() -> Parser:
    top = Parser(
        prog="normmap",
        usage="%(prog)s COMMAND ...",
        description="The steps of bids-normmap, on plain files.",
    )
    top.add_version()
    commands = top.add_subparsers(
        prog="normmap", required=True, metavar="COMMAND", parser_class=Parser
    )

    example = add_command(commands, _example, "write a simulated cohort with known answers", "DIR")
    example.add_argument("--subjects", type=int, default=36, metavar="N", help="default: 36")
    example.add_argument(
        "--datatype", choices=["ieeg", "eeg"], default="ieeg", help="default: ieeg"
    )

    example.add_argument(
        "--export", action="store_true", help="only one patient's EDF and table, to try import on"
    )

    add_import_command(commands)

    fit = add_command(
        commands, _fit, "fit a normative map to regions or channels", "TABLE", "MAP.tsv"
    )
    fit.add_argument("--credit", metavar="TEXT", help="the data's source, kept in the map")
    add_settings(fit, (), *FOR_FITTING)

    score = add_command(
        commands, _score, "score regions or channels against a map", "TABLE", "OUT.tsv"
    )
    add_settings(score, (), *FOR_SCORING)

    adapt = add_command(
        commands,
        _adapt,
        "adapt the bundled map to a table, for --normative-map",
        "TABLE",
        "OUT.tsv",
    )
    adapt.add_argument("--credit", metavar="TEXT", help="the data's source, kept in the sidecar")
    add_settings(adapt, (), "reference", "state", "hold_out", *FOR_CHANNELS)

    merge = add_command(commands, _merge, "make one map from several hospitals' maps", "OUT.tsv")
    merge.add_argument("maps", type=Path, nargs="+", metavar="MAP.tsv", help="a map, or: bundled")
    add_cohort_commands(commands)
    add_image_commands(commands)
    return top


def main(argv: Sequence[str] | None = None) -> int:
    def run() -> int:
        arguments = parser().parse_args(argv)
        arguments.run(arguments)
        return 0

    return exit_code_of(run)


def _example(arguments: argparse.Namespace) -> None:
    from bids_normmap.example.cohort import write_example, write_example_export

    if arguments.export:
        write_example_export(arguments.dir)
        log.info("Wrote a simulated recording.edf and contacts.csv to %s.", arguments.dir)
        return
    write_example(arguments.dir, arguments.subjects, datatype=arguments.datatype)
    log.info("Wrote %d simulated subjects to %s.", arguments.subjects, arguments.dir)


def _fit(arguments: argparse.Namespace) -> None:
    from bids_normmap.workflows.table import fit_table

    fit_table(arguments.table, arguments.map, settings_from(arguments), arguments.credit)


def _score(arguments: argparse.Namespace) -> None:
    from bids_normmap.cli.findings import show_findings
    from bids_normmap.workflows.table import score_table

    show_findings(score_table(arguments.table, arguments.out, settings_from(arguments)), {})


def _merge(arguments: argparse.Namespace) -> None:
    from bids_normmap.workflows.merge import merge_files

    merge_files(arguments.out, arguments.maps)


def _adapt(arguments: argparse.Namespace) -> None:
    from bids_normmap.workflows.adapt import adapt_to_table

    adapt_to_table(arguments.table, arguments.out, settings_from(arguments), arguments.credit)
