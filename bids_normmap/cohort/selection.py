"""Pipeline C: build the database, and query it for who enters the map and who is scored."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.resection import resected_regions
from bids_normmap.cohort.database import reading_database, with_other_exams, write_database
from bids_normmap.cohort.filters import Selection, select
from bids_normmap.cohort.gather import Cohort
from bids_normmap.cohort.rows import EXAM_TYPES, database_rows
from bids_normmap.cohort.subjects import statuses
from bids_normmap.derivatives.files import atomic
from bids_normmap.derivatives.layout import database_file
from bids_normmap.errors import NoMatch
from bids_normmap.norms.regional import average_regions
from bids_normmap.settings import Settings
from bids_normmap.spectra.metrics import feature_names
from bids_normmap.terms.columns import EXAM, MARKS, SEGMENT


def select_cohort(output: Path, stage: Path, cohort: Cohort) -> tuple[pd.DataFrame, Cohort]:
    """Apply the filters: return the normative rows, flagged for the map, and the cohort to score.

    The database is written under ``stage``, with the other kind of EEG from that in ``output``.
    """
    settings, earlier, path = cohort.settings, database_file(output), database_file(stage)
    _write(path, earlier, cohort)
    with reading_database(path) as database:
        for_map = select(database, settings.datatype, settings.map_filter)
        for_scores = select(database, settings.datatype, settings.score_filter)
    for name, chosen in (("--map-filter", for_map), ("--score-filter", for_scores)):
        if cohort.tables and chosen.rows.empty:
            if not earlier.exists():  # the query that the error suggests needs a database
                _write(earlier, earlier, cohort)
            raise NoMatch(
                f"Nothing passes {name}. See what there is with: normmap query {output} SQL"
            )
    return _normative_rows(cohort, for_map), _narrowed(cohort, for_scores)


def rows_to_score(cohort: Cohort) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return the regions and the channels of the set ``all``, with their marks and the age."""
    regions = cohort.rows("region_power", "all").join(cohort.ages, on=EXAM)
    if not cohort.tables or cohort.settings.datatype == "eeg":  # sensors have no region or marks
        return regions.assign(resected=pd.Series(dtype="boolean")), None
    marks = cohort.tables["channels"][[*EXAM, "name", "resected", "spiking"]]
    marks = marks.astype({"resected": "boolean", "spiking": "boolean"})
    channels = cohort.rows("channel_power", "all").merge(marks, how="left", on=[*EXAM, "name"])
    channels = channels.join(cohort.ages, on=EXAM)
    return with_region_marks(regions, channels, cohort.settings, SEGMENT), channels


def with_region_marks(
    regions: pd.DataFrame, channels: pd.DataFrame, settings: Settings, within: list[str]
) -> pd.DataFrame:
    """Mark a region as resected by its share of resected channels; other marks need only one."""
    place = [*within, "region"]
    for mark in (mark for mark in MARKS if mark in channels):
        if mark == "resected":
            marked = resected_regions(channels, settings, within)
        else:
            marked = channels.groupby(place)[mark].max()
        regions = regions.join(marked.rename(mark), on=place)
    return regions


def _write(path: Path, earlier: Path, cohort: Cohort) -> None:
    """Write the cohort's database, keeping the other types of exam from the ``earlier`` one."""
    datatype, records = cohort.settings.datatype, cohort.records
    folders = [cohort.sources[exam] for exam in records]
    exams = statuses(records).assign(
        images=[record.images for record in records.values()],
        location=[folder.path.relative_to(folder.root).as_posix() for folder in folders],
    )
    rows = database_rows(cohort.clinical, exams, cohort.tables, datatype)
    rows = with_other_exams(rows, earlier, EXAM_TYPES[datatype])
    with atomic(path) as draft:
        write_database(draft, rows)


def _narrowed(cohort: Cohort, chosen: Selection) -> Cohort:
    """Keep only the selected band power.

    After a channel filter, regions are averaged again; the common average reference stays as it is.
    """
    if not cohort.tables:
        return cohort
    power = {kind: cohort.tables[kind] for kind in ("channel_power", "region_power")}
    for kind, table in power.items():
        if not (is_chosen := chosen.holds(table)).all():  # otherwise a copy would be wasted
            power[kind] = table[is_chosen]
    if "name" in chosen.rows:
        features = feature_names(cohort.settings)
        power["region_power"] = average_regions(
            power["channel_power"], features, cohort.settings, [*SEGMENT, "set"]
        )
    return replace(cohort, tables=cohort.tables | power)


def _normative_rows(cohort: Cohort, chosen: Selection) -> pd.DataFrame:
    """Collect the normative rows, and flag those that may enter the map.

    Subjects whom the filter leaves out stay, unflagged, since they help to estimate site effects.
    """
    settings = cohort.settings
    every = cohort.rows("region_power", "normative")
    inside = _narrowed(cohort, chosen).rows("region_power", "normative").assign(chosen=True)
    rows = pd.concat([inside, every[~chosen.holds(every)].assign(chosen=False)], ignore_index=True)
    exams = statuses(cohort.records)[EXAM]  # in order of time
    rows = rows.merge(exams.assign(session_rank=exams.groupby(EXAM[0]).cumcount() + 1), "left")
    rows = rows.join(cohort.ages, on=EXAM)
    rows = rows.join(cohort.people[["sex", "site", "age_onset", "normative"]], on="participant_id")
    if settings.datatype == "eeg" and cohort.people["group"].notna().any():
        rows = rows.join(cohort.people["group"], on="participant_id")
        rows["chosen"] &= rows["group"] == "control"
        controls = cohort.people.index[cohort.people["group"] == "control"]
        notes.info(
            f"{len(controls)} of {len(cohort.people)} subjects have the group 'control', and make "
            "the map."
        )
    elif settings.datatype == "eeg":
        notes.info("participants.tsv has no column 'group', so everyone counts as a control.")
    return rows.assign(normative=rows["normative"].astype(bool) & rows["chosen"]).drop(
        columns="chosen"
    )
