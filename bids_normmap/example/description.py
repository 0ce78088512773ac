"""The files that describe the whole cohort, and its known answers."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from bids_normmap.derivatives.simulated import SIMULATED
from bids_normmap.example.patients import Patient
from bids_normmap.example.recordings import MARKS, write_sidecar, write_tsv
from bids_normmap.version import __version__

_README = """\
Simulated {kind} EEG cohort

Everything here is simulated by bids-normmap (`normmap example`); no person was recorded. It
serves to try and test the software, and is no evidence about epilepsy or about any method.

{planted}
"""
_PLANTED = {
    "intracranial": """\
Each patient has resting wakefulness with planted slowing and spikes. The known answers are in
sourcedata/truth.tsv (by patient) and sourcedata/truth_channels.tsv (by contact).""",
    "scalp": "Each patient has slowing over the temporal lobe of their epilepsy_side.",
}
_PARTICIPANT_COLUMNS = {
    "age": {"Description": "Age at the recording", "Units": "year"},
    "sex": {"Description": "Sex", "Levels": {"F": "female", "M": "male"}},
    "group": {"Description": "control or patient"},
    "site": {"Description": "The simulated hospital"},
    "age_onset": {"Description": "Age at the onset of epilepsy", "Units": "year"},
    "epilepsy_side": {"Description": "Side of the focus", "Levels": {"L": "left", "R": "right"}},
    "ilae": {"Description": "ILAE outcome class; n/a without surgery"},
    "engel": {"Description": "Engel outcome class; n/a without surgery"},
}


def write_description(root: Path, kind: str, seed: int, people: pd.DataFrame) -> None:
    readme = _README.format(kind=kind, planted=_PLANTED[kind])
    (root / "README").write_text(readme, encoding="utf-8", newline="\n")
    maker = {"Name": "bids-normmap", "Version": __version__, "Description": f"Seed {seed}"}
    dataset = {
        "Name": f"Simulated {kind} EEG cohort (no real patients)",
        "BIDSVersion": "1.10.0",
        "DatasetType": "raw",
        "License": "CC0",
        "GeneratedBy": [maker],
        SIMULATED: True,
    }
    write_sidecar(root / "dataset_description.json", dataset)
    write_tsv(root / "participants.tsv", people.rename_axis("participant_id"))
    write_sidecar(root / "participants.json", {name: _PARTICIPANT_COLUMNS[name] for name in people})


def participants(patients: Iterable[Patient]) -> pd.DataFrame:
    rows = {
        p.id: (p.age, p.sex, p.site.name, p.age_onset, p.side, p.ilae, p.engel) for p in patients
    }
    columns = [name for name in _PARTICIPANT_COLUMNS if name != "group"]
    return pd.DataFrame(rows.values(), list(rows), columns, object)


def describe_marks(root: Path) -> None:
    marks = {mark: {"Description": meaning} for mark, meaning in MARKS.items()}
    write_sidecar(root / "task-rest_channels.json", marks)


def write_truth(root: Path, cohort: Mapping[Patient, pd.DataFrame]) -> None:
    by_id = {patient.id: contacts for patient, contacts in cohort.items()}
    answers = pd.DataFrame(map(_answers, by_id.values()), list(by_id))
    write_tsv(root / "sourcedata" / "truth.tsv", answers.rename_axis("participant_id"))
    columns = ["region", "slowing", "fault", "spike_rate_wake", "spike_rate_sleep"]
    channels = pd.concat(
        {k: table[columns] for k, table in by_id.items()}, names=["participant_id"]
    )
    write_tsv(root / "sourcedata" / "truth_channels.tsv", channels)


def _answers(contacts: pd.DataFrame) -> dict[str, str | None]:
    """List a patient's focus, resected and slow regions and bad channels, joined by commas."""
    regions = contacts.sort_values(["soz", "slowing"], ascending=False, kind="stable")["region"]
    lists = {
        "focus_regions": regions.loc[contacts["focus"]].unique(),
        "resected_regions": regions.loc[contacts["resected"].eq(True)].unique(),
        "bad_channels": contacts.index[contacts["fault"].notna()],
        "slow_regions": regions.loc[contacts["slow"]].unique(),
    }
    return {column: ",".join(names) or None for column, names in lists.items()}
