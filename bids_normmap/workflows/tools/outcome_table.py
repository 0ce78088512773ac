"""``normmap outcome``, on a plain table of scores."""

from pathlib import Path

import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.summary import baselines, first_and_spread, summarise_regions
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.participants import people_in
from bids_normmap.dataset.tables.text import read_json
from bids_normmap.derivatives.files import sidecar, write_table
from bids_normmap.derivatives.statistics import write_statistics
from bids_normmap.errors import BadInput, NoUsableInput, UsageError
from bids_normmap.norms.table import SEGMENT
from bids_normmap.settings import Settings
from bids_normmap.workflows.per_cohort.outcomes import cohort_outcome, headline
from bids_normmap.workflows.tools.reading import read_scores


def outcome_table(path: Path, folder: Path, settings: Settings) -> None:
    if path.resolve() == (folder / "subjects.tsv").resolve() or (folder / "normmap.tsv").exists():
        raise UsageError(f"{folder} holds results that this would replace. Choose another folder.")
    settings = _as_scored(path, settings)
    rows, features = read_scores(path, settings)
    people = people_in(
        rows.drop(columns=["hemisphere", "side"], errors="ignore"), path.name, settings
    )
    if people["outcome"].isna().all():
        raise BadInput(f"{path.name} gives no outcome. Add a column ilae or engel.")
    segments = _segments(rows, features, path.name)
    exam = list(segments.columns.intersection(["participant_id", "session"]))
    firsts = first_and_spread(segments, exam)
    subjects = firsts.drop_duplicates("participant_id")
    if len(subjects) < len(firsts):
        notes.warn("Of a subject's sessions, the one that comes first in the table is used.")
    subjects = subjects.join(people[["outcome", "ilae", "engel"]], on="participant_id")
    if subjects["drs"].isna().all():
        raise NoUsableInput(
            f"Nobody in {path.name} has both resected and spared regions with scores."
        )
    found = cohort_outcome(subjects, segments, people, settings)
    write_table(folder / "subjects.tsv", subjects, {"Sources": [path.name]})
    write_statistics(folder / "outcome.json", found)
    notes.info(f"{headline(found)} Wrote subjects.tsv and outcome.json to {folder}.")


def _as_scored(path: Path, settings: Settings) -> Settings:
    """What counted as a good outcome when the table was made holds, unless it is given."""
    stored = read_json(sidecar(path)).get("Settings") if sidecar(path).exists() else None
    limits = {"good_ilae", "good_engel"} - settings.model_fields_set
    kept = {k: v for k, v in stored.items() if k in limits} if isinstance(stored, dict) else {}
    return settings.model_copy(update={k: v for k, v in kept.items() if isinstance(v, int)})


def _segments(rows: pd.DataFrame, features: list[str], name: str) -> pd.DataFrame:
    keys = [key for key in SEGMENT if key in rows]
    exam = rows.groupby(
        [key for key in keys if key != "segment"], dropna=False, sort=False
    ).ngroup()
    rows = rows.assign(_exam=exam).sort_values(["_exam", *keys], kind="stable")
    if "abnormality" in rows and "resected" in rows:
        found = [
            dict(zip(keys, key, strict=True)) | summarise_regions(own) | baselines(own, features)
            for key, own in rows.groupby(keys, dropna=False, sort=False)
        ]
        return pd.DataFrame(found)
    if given := next((column for column in ("drs", "median_drs") if column in rows), None):
        return rows[keys].assign(drs=cells.numbers(rows[given], name))
    raise BadInput(f"{name} needs resected with z_<band> or abnormality; or else drs. Add them.")
