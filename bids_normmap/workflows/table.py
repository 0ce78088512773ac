"""``normmap fit``, ``score`` and ``lifespan``, on a plain table of regions or channels."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from bids_normmap import notes
from bids_normmap.abnormality.finding import Finding
from bids_normmap.abnormality.scores import Scores
from bids_normmap.cohort.plain_table import PlainTable, ScoreTable, read_features
from bids_normmap.cohort.table_findings import regional_findings
from bids_normmap.derivatives.files import write_table
from bids_normmap.derivatives.layout import check_table_output
from bids_normmap.derivatives.maps import describe_map, fit_command, named_map, write_map
from bids_normmap.derivatives.scores import (
    channel_scores,
    channels_file,
    regional_scores,
    write_beside,
)
from bids_normmap.derivatives.statistics import write_lifespan
from bids_normmap.errors import NoUsableInput
from bids_normmap.norms.lifespan import lifespan_headline, lifespan_tables
from bids_normmap.norms.map import LEAST_DISCLOSED, NormativeMap, fit_map
from bids_normmap.norms.own_median import TOO_FEW_TO_RANK, OwnMedian
from bids_normmap.norms.reference import portable_map
from bids_normmap.settings import Settings
from bids_normmap.settings.declared import FOR_CHANNELS
from bids_normmap.terms.columns import scored_set
from bids_normmap.workflows.scoring import score_regions, warn_of_offsets


def fit_table(
    table_path: Path, map_path: Path, settings: Settings, credit: str | None = None
) -> None:
    """Write the normative map of a table."""
    check_table_output(map_path, table_path)
    command = fit_command(table_path, map_path, settings, credit)
    table = read_features(table_path, settings)
    fit = fit_map(table.rows, table.features, table.settings)
    if not fit.map.table["mean"].notna().any():
        raise NoUsableInput(
            f"{table_path.name} has no region with {LEAST_DISCLOSED} normative subjects. "
            "Add subjects whose rows are complete, unresected and not held out."
        )
    made = replace(portable_map(fit, table.settings), credit=credit, command=command)
    write_map(map_path, made, [table_path.name])
    notes.info(
        f"Wrote {map_path.name}: {fit.map.table['region'].nunique()} regions from "
        f"{fit.map.n_subjects} subjects, without {fit.table['outlier'].sum()} outlying row(s)."
    )


def score_table(table_path: Path, out_path: Path, settings: Settings) -> list[Finding]:
    """Write a table's rows with their scores; for channels, ``out_path`` gets their regions'."""
    inputs = table_path, Path(settings.normative_map)
    check_table_output(out_path, *inputs)
    named = named_map(settings.normative_map)
    table = read_features(table_path, settings, named)
    if table.channels is not None:
        check_table_output(channels_file(out_path), *inputs)
    settings, (scores, findings) = table.settings, score_plain_table(table, named)
    about: dict[str, Any] = {
        "Settings": settings.recipe() | settings.values("group"),
        "Features": scores.reference.features,
        "NormativeMap": describe_map(scores.reference, scores.origin),
        "Sources": [table_path.name],
    }
    scored = f"{scores.regions['abnormality'].count()} of {len(scores.regions)}"
    if table.facts is None:
        added = scores.regions.drop(columns=[*table.rows, "outlier", "used"])
        write_beside(out_path, table.written, added, about)
        notes.info(f"Wrote {out_path.name}: {scored} rows scored.")
        return findings
    about["Settings"] |= settings.model_dump(include=set(FOR_CHANNELS))
    write_beside(
        channels_file(out_path), table.written, channel_scores(scores, table.written), about
    )
    write_table(out_path, regional_scores(scores, findings, table.facts), about)
    notes.info(
        f"Wrote {out_path.name}: {scored} regions scored. "
        f"The channels' own scores are in {channels_file(out_path).name}."
    )
    return findings


def lifespan_table(table_path: Path, folder: Path, settings: Settings) -> None:
    """Write the mixed models of a table's normative rows. As in the paper, outliers stay in."""
    _, rows, features, settings, *_ = read_features(table_path, settings)
    tables = lifespan_tables(fit_map(rows, features, settings).first, features)
    write_lifespan(folder, tables, {"Settings": settings.recipe(), "Sources": [table_path.name]})
    notes.info(f"Wrote {folder / 'lifespan_models.tsv'}. {lifespan_headline(tables.get('tests'))}")


def score_plain_table(
    table: PlainTable, given_map: NormativeMap | None = None
) -> tuple[Scores, list[Finding]]:
    """Score every region of a table, say which have no score, and give each exam its findings."""
    settings = table.settings
    fit = fit_map(table.rows, table.features, settings)
    regions = fit.table if table.channels is None else scored_set(fit.table)
    scores = score_regions(fit, regions, table.channels, settings, given_map)
    unscored = scores.regions["abnormality"].isna()
    needs = f"a row needs every feature, and {settings.min_subjects} other subjects in its region"
    if isinstance(scores.reference, OwnMedian):
        needs = TOO_FEW_TO_RANK
    if unscored.all():
        raise NoUsableInput(f"No row could be scored: {needs}. Check the regions and the map.")
    if unscored.any():
        regions = notes.listed(scores.regions["region"][unscored].fillna("n/a").unique())
        notes.warn(f"{unscored.sum()} row(s) have no score ({regions}): {needs}.")
    scored = ScoreTable(scored_set(scores.regions), table.features, fit.features, settings.state)
    findings = regional_findings(scored, scores.channels, settings.region_average).findings
    warn_of_offsets(findings)
    return scores, findings
