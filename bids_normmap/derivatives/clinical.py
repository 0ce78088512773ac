"""Each subject's clinical rows, kept beside their results so that those can be pooled elsewhere."""

import json
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.tables.clinical import COLUMNS, Clinical
from bids_normmap.derivatives.files import read_json, reading, write_json
from bids_normmap.derivatives.layout import DESCRIBING, exam_folders
from bids_normmap.derivatives.locks import locked
from bids_normmap.derivatives.stale import mark_stale
from bids_normmap.errors import BadInput


def clinical_file(output: Path, subject: str) -> Path:
    return output / subject / f"{subject}_clinical.json"


def write_clinical(output: Path, clinical: Clinical, subjects: Collection[str]) -> None:
    """Write each subject's clinical rows, less the date of birth, since the files are shared."""
    own: dict[str, dict[str, list[Any]]] = defaultdict(
        lambda: {kind: [] for kind in Clinical._fields}
    )
    for kind, table in clinical._asdict().items():
        table = table.drop(columns=["date_of_birth", "outcome"], errors="ignore")
        for row in json.loads(table.to_json(orient="records")):
            own[row.pop("participant_id")][kind].append(row)
    for subject in subjects:
        content = own[subject]
        with suppress(BadInput):
            if content.items() <= read_json(clinical_file(output, subject)).items():
                continue
            for datatype in ("ieeg", "eeg"):
                if exam_folders(output, datatype, subject):
                    mark_stale(output, datatype, subject)
        with locked(output, DESCRIBING):
            write_json(clinical_file(output, subject), content)


def read_stored_clinical(output: Path, subjects: Collection[str], like: Clinical) -> Clinical:
    """Read the output's clinical facts; a subject with no file is normative, with a warning."""
    rows: dict[str, list[Any]] = {kind: [] for kind in Clinical._fields}
    for subject in sorted(subjects):
        content: dict[str, Any] = dict.fromkeys(COLUMNS, ()) | {"people": [{"normative": True}]}
        if (path := clinical_file(output, subject)).exists():
            content = read_json(path)
        else:
            notes.warn(f"{path.name} is absent from {output.name}, so age and outcome are unknown.")
        with reading(path):
            for kind, found in rows.items():
                found += [row | {"participant_id": subject} for row in content[kind]]
    return Clinical(*(pd.DataFrame(rows[k], columns=t.columns) for k, t in like._asdict().items()))
