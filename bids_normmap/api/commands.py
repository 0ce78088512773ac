"""The commands, as functions."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from bids_normmap.api.inputs import (
    DEFAULTS,
    as_file,
    recipe_of,
    require_same,
    require_type,
)
from bids_normmap.api.results import Results, read_results
from bids_normmap.dataset.validation import validate
from bids_normmap.errors import UsageError
from bids_normmap.importing.request import request_from
from bids_normmap.settings import Settings
from bids_normmap.terms.regions import canonical_part
from bids_normmap.workflows import compare as comparing
from bids_normmap.workflows import group, participant
from bids_normmap.workflows import import_patient as importing
from bids_normmap.workflows.datatypes import datatypes
from bids_normmap.workflows.dry_run import dry_run
from bids_normmap.workflows.outcome import outcome_table
from bids_normmap.workflows.plan import compare_plans

Paths = str | Path | Sequence[str | Path]


def run(
    bids_dir: str | Path,
    output_dir: str | Path,
    level: Literal["participant", "group"],
    settings: Settings = DEFAULTS,
) -> pd.DataFrame:
    """Run one level of the app on a BIDS dataset, as the command does.

    Parameters
    ----------
    bids_dir : str or pathlib.Path
        The dataset. It is only read.
    output_dir : str or pathlib.Path
        Where the results go. Exams that are up to date there are skipped.
    level : {"participant", "group"}
        First the one, for regions and band power; then the other, for the map and the scores.
    settings : Settings
        With ``nprocs`` above 1, call this under ``if __name__ == "__main__":``.

    Returns
    -------
    pandas.DataFrame
        Each subject's ``status``, ``reason`` and ``datatype``, and at the group level the columns
        of ``subjects.tsv``, whose ``verdict`` and ``regions`` are the answer.
        With ``settings.dry_run``, what a dry run finds.

    Raises
    ------
    NormmapError
        If the folder is no dataset, the filters match nothing, or the output cannot be written.
        **A subject who fails raises nothing**: check ``status``.

    Examples
    --------
    >>> import bids_normmap as nm
    >>> nm.run("bids", "out", "participant", nm.Settings(state="N2"))  # doctest: +SKIP
    >>> nm.run("bids", "out", "group")[["participant_id", "drs"]]  # doctest: +SKIP
    """
    levels = {"participant": participant.run_participant, "group": group.run_group}
    if level not in levels:
        raise UsageError(f"The level is participant or group, not '{level}'.")
    folders, given = (Path(bids_dir), Path(output_dir)), settings.model_dump(exclude_unset=True)
    if level == "participant":
        validate(folders[0], settings)
    tables = []
    for kind in datatypes(*folders, level, given):
        own = Settings.model_validate(given | {"datatype": kind})
        table = (
            dry_run(folders[0], own, folders[1])
            if own.dry_run
            else levels[level](*folders, own).subjects
        )
        tables.append(table.assign(datatype=kind))
    return pd.concat(tables, ignore_index=True)


def run_table(
    table: pd.DataFrame | str | Path, output_dir: str | Path, settings: Settings = DEFAULTS
) -> Results:
    """Study a cohort that comes as one table, as ``normmap outcome`` does.

    Parameters
    ----------
    table : pandas.DataFrame, str or pathlib.Path
        Band power by channel or region, scores, or windows of time; see :doc:`/tables`.
    output_dir : str or pathlib.Path
        Where the tables, the figures and ``report.html`` go.
    settings : Settings
        Those of scoring and of outcome.

    Returns
    -------
    Results
        As from :func:`read_results`.

    Raises
    ------
    NormmapError
        If a needed column is absent, or nobody has a D_RS and an outcome.

    Examples
    --------
    >>> import bids_normmap as nm
    >>> nm.run_table("channels.tsv", "study").outcome["leading"]["auc"]  # doctest: +SKIP
    """
    if isinstance(table, pd.DataFrame):
        require_same(recipe_of(table), settings)
    with as_file(table, "table.tsv") as path:
        outcome_table(path, Path(output_dir), settings)
    return read_results(output_dir)


def import_patient(
    bids_dir: str | Path,
    recordings: Paths,
    subject: str,
    settings: Settings = DEFAULTS,
    **options: Any,
) -> None:
    """Add a hospital's export to a BIDS dataset, as ``normmap import`` does.

    Parameters
    ----------
    bids_dir : str or pathlib.Path
        A dataset, or a new folder.
    recordings : str, pathlib.Path or a sequence of them
        Files, or a folder.
    subject : str
        A code, never a name.
    settings : Settings
        ``datatype``, ``line_frequency`` and ``mapping`` apply.
    **options
        The command's other flags, with underscores: ``contacts``, which may be a DataFrame,
        ``space``, ``session``, ``task``, ``t1``, ``ilae`` and so on; see :doc:`/import`.

    Raises
    ------
    NormmapError
        If an input is unreadable or in doubt, or the subject is there already from other files.

    Examples
    --------
    >>> import bids_normmap as nm
    >>> nm.import_patient("bids", "a.edf", "01", contacts="contacts.xlsx")  # doctest: +SKIP
    """
    shared = {name: options.pop(name) for name in ("datatype", "line_frequency") if name in options}
    contacts = options.pop("contacts", None)
    with as_file(contacts, "contacts.tsv") if contacts is not None else nullcontext() as path:
        given = options | {"contacts": path, "recordings": _paths(recordings), "subject": subject}
        importing.import_patient(request_from(Path(bids_dir), given), settings.changed(**shared))


def plan(
    scores: str | Path,
    plans: Mapping[str, Sequence[str]] | pd.DataFrame | Paths,
    settings: Settings = DEFAULTS,
) -> pd.DataFrame:
    """Compare candidate resections of one patient, as ``normmap plan`` does.

    Parameters
    ----------
    scores : str or pathlib.Path
        The patient's ``_desc-median_abnormality.tsv``, among their other results.
    plans : mapping, pandas.DataFrame, or paths
        Each plan's regions or channels, by its name; or tables and masks, as the command takes.
    settings : Settings
        ``resected_share`` and ``resection_distance`` apply.

    Returns
    -------
    pandas.DataFrame
        A row per plan, with its D_RS and what it spares; see :doc:`/outcome`.

    Raises
    ------
    NormmapError
        If a plan names a channel or region that is not there.

    Examples
    --------
    >>> import bids_normmap as nm
    >>> scores = "out/sub-01/ieeg/sub-01_desc-median_abnormality.tsv"
    >>> nm.plan(scores, {"mesial": ["Left-Hippocampus", "Left-Amygdala"]})  # doctest: +SKIP
    """
    if isinstance(plans, Mapping):
        rows = [(name, member) for name, members in plans.items() for member in members]
        are_regions = all(canonical_part(member) for _, member in rows)
        plans = pd.DataFrame(rows, columns=["plan", "region" if are_regions else "name"])
    if not isinstance(plans, pd.DataFrame):
        return compare_plans(Path(scores), _paths(plans), settings)
    with as_file(plans, "plans.tsv") as path:
        return compare_plans(Path(scores), [path], settings)


def compare(
    runs: Sequence[str | Path | Results],
    output_dir: str | Path | None = None,
    settings: Settings = DEFAULTS,
) -> dict[str, pd.DataFrame]:
    """Compare several runs' D_RS and AUC, and their maps, as ``normmap compare`` does.

    Parameters
    ----------
    runs : sequence of str, pathlib.Path or Results
        Output folders, studies of tables, or maps. The first is the baseline.
    output_dir : str or pathlib.Path, optional
        Where to write the tables, and the figure of every run's AUC above its choices.
    settings : Settings
        ``figure_format`` applies.

    Returns
    -------
    dict of pandas.DataFrame
        Those of ``runs``, ``drs``, ``choices`` and ``maps`` that there are.

    Raises
    ------
    NormmapError
        If there are fewer than two, or they have nothing in common.

    Examples
    --------
    >>> import bids_normmap as nm
    >>> nm.compare(["out", "fine"])["runs"]  # doctest: +SKIP
    """
    require_type(runs, list | tuple, "a list of output folders or maps")
    paths = [one.output if isinstance(one, Results) else Path(one) for one in runs]
    return comparing.compare(
        paths, Path(output_dir) if output_dir else None, settings.figure_format
    )


def _paths(given: Paths) -> list[Path]:
    require_type(given, str | Path | list | tuple, "a path, or a list of paths")
    return [Path(given)] if isinstance(given, str | Path) else [Path(one) for one in given]
