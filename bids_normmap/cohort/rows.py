"""The database's rows, from the clinical tables and the participant level's."""

import re
from collections.abc import Mapping

import pandas as pd

from bids_normmap.dataset.tables.clinical import SURGERY, Clinical
from bids_normmap.terms.columns import EXAM

EXAM_TYPES = {"ieeg": "icEEG", "eeg": "EEG"}
_SEIZURE_TYPES = {
    "subclinical": r"sub.?clin",
    "secondary generalised": r"generali[sz]ed|\b(sgs?|fbtcs?)\b|bilateral tonic",
    "focal": r"focal|partial",
}
_STAGES = {"t1": "pre-implantation", "ct": "post-implantation", "after_surgery": "post-surgery"}


def database_rows(
    clinical: Clinical, exams: pd.DataFrame, results: Mapping[str, pd.DataFrame], datatype: str
) -> dict[str, pd.DataFrame]:
    """Build the rows of each database table.

    ``exams`` has participant_id, session, status, reason, location, and ``images`` by kind.
    """
    exams = exams.assign(exam_id=exam_ids(exams, datatype), type=EXAM_TYPES[datatype])
    rows = {
        "subject": clinical.people.assign(
            site=clinical.people["site"].astype(object).fillna("unknown")
        ),
        "epilepsy_status": clinical.statuses,
        **_treatments(clinical.treatments),
    }
    if results:
        channels, segments, timeline = (
            results[kind].assign(exam_id=exam_ids(results[kind], datatype))
            for kind in ("channels", "segments", "timeline")
        )
        rows["channel"] = channels
        rows["segment"] = _segments(segments, datatype)
        rows["seizure"] = _seizures(timeline[timeline["kind"] == "seizure"])
        began = timeline.dropna(subset="acq_time").groupby("exam_id")["acq_time"].min()
        exams["began"] = exams["exam_id"].map(began.map(lambda time: time[:10]))
    exams = pd.concat([exams, _scans(exams)], ignore_index=True)
    sessions = clinical.sessions.drop_duplicates(EXAM).rename(columns={"report": "report_location"})
    exams = exams.astype({"session": object}).merge(
        sessions.astype({"session": object}), how="left", on=EXAM
    )
    exams["date"] = exams["date"].where(exams["date"].notna(), exams.get("began"))
    return rows | {"exam": exams.replace({"session": {"": None}})}


def exam_ids(rows: pd.DataFrame, datatype: str) -> pd.Series:
    return _prefixes(rows, "_") + f"_{datatype}"


def _prefixes(rows: pd.DataFrame, joint: str) -> pd.Series:
    """Join each row's subject and any session with ``joint``, as in sub-01_ses-02."""
    sessions = rows["session"].astype(str)
    return rows["participant_id"].astype(str) + (f"{joint}ses-" + sessions).where(
        sessions != "", ""
    )


def _scans(exams: pd.DataFrame) -> pd.DataFrame:
    """Build a database row for each CT or MRI image of the exams' subjects."""
    found = [
        {
            "exam_id": f"{subject}_{re.sub(r'^.*/sub-[^_]+_', '', '/' + location)}",
            "participant_id": subject,
            "session": "".join(re.findall(r"_ses-([^_]+)_", location)[:1]),
            "type": "CT" if kind == "ct" else "MRI",
            "stage": stage,
            "location": location,
        }
        for subject, images in zip(exams["participant_id"], exams["images"], strict=True)
        for kind, stage in _STAGES.items()
        for location in images.get(kind, ())
    ]
    return pd.DataFrame(found).drop_duplicates("exam_id") if found else pd.DataFrame()


def _treatments(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Build the treatment and outcome tables, with one surgery per subject and date.

    Rows of one date that disagree on the surgery stay apart, and the database refuses them.
    """
    keys = ["participant_id", "surgery_date"]
    details = [name for name in SURGERY if name not in keys]
    rows = rows.fillna(rows.groupby(keys, dropna=False)[details].transform("first"))
    rows = rows.assign(treatment_id=rows.groupby([*keys, *details], dropna=False).ngroup() + 1)
    surgeries = rows.drop_duplicates("treatment_id").assign(type="surgery")
    return {
        "treatment": surgeries.rename(
            columns={"surgery_date": "date", "surgery_side": "hemisphere"}
        ),
        "treatment_outcome": rows.dropna(how="all", subset=["ilae", "engel"]).rename(
            columns={"outcome_date": "date"}
        ),
    }


def _segments(rows: pd.DataFrame, datatype: str) -> pd.DataFrame:
    """Add each segment's file location, and blank vague states and an exam's repeated times."""
    name = (
        _prefixes(rows, "_") + "_seg-" + rows["segment"].astype(str) + f"_desc-all_{datatype}.fif"
    )
    return rows.assign(
        location=_prefixes(rows, "/") + f"/{datatype}/" + name,
        state=rows["state"].mask(rows["state"].isin(["any", "transition", "unmarked"])),
        acq_time=rows["acq_time"].mask(rows.duplicated(["exam_id", "acq_time"])),
    )


def _seizures(rows: pd.DataFrame) -> pd.DataFrame:
    """Build the seizure table; of seizures marked at the same moment, keep the longest."""

    def kind(label: object) -> str | None:
        return next(
            (k for k, rule in _SEIZURE_TYPES.items() if re.search(rule, str(label), re.I)), None
        )

    rows = rows.assign(type=rows["label"].map(kind)).sort_values(
        "duration", ascending=False, kind="stable"
    )
    return rows[rows["acq_time"].isna() | ~rows.duplicated(["exam_id", "acq_time"])].sort_index()
