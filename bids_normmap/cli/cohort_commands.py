"""The commands of ``normmap`` that answer questions about a cohort."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from bids_normmap.cli.options import add_command, add_settings, settings_from
from bids_normmap.settings.declared import FOR_CHANNELS, FOR_SCORING, RECIPE


def add_cohort_commands(commands: Any) -> None:
    lifespan = add_command(commands, _lifespan, "model age, sex and site", "TABLE", "OUT_DIR")
    add_settings(lifespan, (), "preset", *RECIPE, *FOR_CHANNELS, "mirror", "hold_out")

    outcome = add_command(
        commands,
        _outcome,
        "study a table of band power, scores or windows, and report",
        "SCORES",
        "OUT_DIR",
    )
    add_settings(
        outcome,
        (),
        *FOR_SCORING,
        "good_ilae",
        "good_engel",
        "monitor_window",
        "skip_reports",
        "figure_format",
    )

    plan = add_command(commands, _plan, "compare candidate resections of one patient", "SCORES")
    plan.add_argument(
        "plans",
        type=Path,
        nargs="+",
        metavar="PLAN",
        help="a mask, or a table of plan and name or region",
    )
    add_settings(plan, (), "resected_share", "resection_distance")

    query = add_command(commands, _query, "run read-only SQL on the database")
    query.add_argument(
        "database", type=Path, metavar="DATABASE", help="cohort.sqlite, or the output folder"
    )
    query.add_argument("sql", metavar="SQL")

    compare = add_command(commands, _compare, "compare several runs' D_RS and AUC, or their maps")
    compare.add_argument("paths", type=Path, nargs="+", metavar="OUTPUT_OR_MAP")
    compare.add_argument(
        "--out", type=Path, metavar="DIR", help="write the tables and a figure here"
    )
    add_settings(compare, (), "figure_format")
    for command in (plan, query, compare):
        command.add_argument("--tsv", action="store_true", help="print TSV, not a table")


def _lifespan(arguments: Namespace) -> None:
    from bids_normmap.workflows.table import lifespan_table

    lifespan_table(arguments.table, arguments.out_dir, settings_from(arguments))


def _outcome(arguments: Namespace) -> None:
    from bids_normmap.cli.findings import show_findings
    from bids_normmap.workflows.outcome import outcome_table

    summary = outcome_table(arguments.scores, arguments.out_dir, settings_from(arguments))
    show_findings(summary.findings, summary.outcomes)


def _plan(arguments: Namespace) -> None:
    from bids_normmap.workflows.plan import compare_plans

    _show(compare_plans(arguments.scores, arguments.plans, settings_from(arguments)), arguments)


def _query(arguments: Namespace) -> None:
    from bids_normmap.cohort.database import query, reading_database
    from bids_normmap.derivatives.layout import database_file
    from bids_normmap.derivatives.staging import finish_swap
    from bids_normmap.derivatives.stale import warn_if_stale

    path = database_file(arguments.database) if arguments.database.is_dir() else arguments.database
    finish_swap(path.absolute().parent.parent)
    for folder in path.parent.glob("*eeg"):
        warn_if_stale(folder)
    with reading_database(path) as database:
        _show(query(database, arguments.sql), arguments)


def _compare(arguments: Namespace) -> None:
    from bids_normmap.workflows.compare import compare

    figure_format = settings_from(arguments).figure_format
    for name, table in compare(arguments.paths, arguments.out, figure_format).items():
        if name == "maps" and not arguments.tsv:
            for (first, second), rows in table.groupby(["first", "second"], sort=False):
                print(f"{first} against {second}")
                for remark, text in rows[["made_alike", "still_differ"]].iloc[0].dropna().items():
                    print(f"  {remark.replace('_', ' ')}: {text}")
                _show(rows[["band", "n_regions", "rho"]], arguments)
        elif name not in ("drs", "choices"):
            _show(table, arguments)


def _show(table: Any, arguments: Namespace) -> None:
    """Print a table to four significant digits, or as TSV if it is empty or --tsv is given."""
    from bids_normmap.derivatives.files import as_tsv

    if arguments.tsv or table.empty:
        sys.stdout.write(as_tsv(table))
    else:
        shown = table.astype(object).map(
            lambda cell: f"{cell:.4g}" if isinstance(cell, float) else cell
        )
        print(shown.mask(table.isna().to_numpy(), "n/a").to_string(index=False), end="\n\n")
