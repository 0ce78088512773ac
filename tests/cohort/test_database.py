"""Each rule of the schema, broken once."""

import pandas as pd
import pytest

from bids_normmap import notes
from bids_normmap.cohort.database import with_other_exams, write_database
from bids_normmap.derivatives.files import atomic
from bids_normmap.errors import BadInput
from tests.builders import tool

WHO, DAY, TIME = {"participant_id": "sub-1"}, "2020-01-31", "2020-01-31T10:00:00"
EXAM = WHO | {"exam_id": "e"}
SOUND = {
    "subject": [WHO | {"site": "A"}, {"participant_id": "sub-2", "site": "A"}],
    "epilepsy_status": [WHO | {"date": DAY}],
    "exam": [EXAM | {"type": "icEEG"}, WHO | {"exam_id": "scan", "type": "MRI"}],
    "treatment": [WHO | {"treatment_id": 1, "type": "surgery", "date": DAY}],
    "treatment_outcome": [{"treatment_id": 1, "date": DAY, "ilae": 1}],
    "channel": [EXAM | {"name": "A1"}],
    "segment": [
        EXAM
        | {
            "segment": 1,
            "acq_time": TIME,
            "duration": 70,
            "sampling_frequency": 200,
            "reference": "average",
            "location": "a.fif",
        }
    ],
    "seizure": [EXAM | {"acq_time": TIME}],
}
ANOTHER = {  # makes a second row sound
    "subject": {"participant_id": "sub-3"},
    "epilepsy_status": {"date": None},
    "exam": {"exam_id": "f"},
    "treatment": {"treatment_id": 2, "date": None},
    "treatment_outcome": {"date": None},
    "channel": {"name": "A2"},
    "segment": {"segment": 2, "acq_time": None},
    "seizure": {"acq_time": None},
}
ORPHANS = [("participant_id", "sub-9"), ("participant_id", None)]
EEG_ONLY = [*ORPHANS, ("participant_id", "sub-2"), ("exam_id", "scan"), ("exam_id", "none")]
BROKEN = {
    "subject": [
        ("participant_id", "sub-1"),
        ("participant_id", "3"),
        ("site", None),
        ("date_of_birth", "soon"),
        ("age", 121),
        ("sex", "f"),
        ("handedness", "X"),
        ("age_onset", -1),
        ("epilepsy_side", "X"),
        ("group", "X"),
        ("outcome", "X"),
        ("normative", 2),
    ],
    "epilepsy_status": [
        *ORPHANS,
        ("date", DAY),
        ("date", "31/1"),
        ("status_epilepticus", 2),
        ("complex_partial_seizures", 2),
        ("cps_monthly_frequency", -1),
        ("secondary_generalised_seizures", 2),
        ("sgs_monthly_frequency", -1),
    ],
    "exam": [
        *ORPHANS,
        ("exam_id", "e"),
        ("type", "PET"),
        ("date", "X"),
        ("age", -1),
        ("stage", "X"),
        ("status", "X"),
    ],
    "treatment": [*ORPHANS, ("date", DAY), ("date", "X"), ("type", "diet"), ("hemisphere", "X")],
    "treatment_outcome": [
        ("treatment_id", 9),
        ("date", DAY),
        ("date", "X"),
        ("months", -1),
        ("ilae", 7),
        ("ilae", None),
        ("engel", 5),
    ],
    "channel": [
        *EEG_ONLY,
        ("name", "A1"),
        ("name", None),
        ("type", "X"),
        ("electrode_type", "X"),
        ("hemisphere", "X"),
        ("x", 1),
        ("region", "alone"),
        ("status", "X"),
        *((mark, 2) for mark in ("resected", "spiking", "lesion", "soz")),
    ],
    "segment": [
        *EEG_ONLY,
        ("segment", 1),
        ("segment", 0),
        ("acq_time", TIME),
        ("acq_time", "X"),
        ("duration", 0),
        ("sampling_frequency", None),
        ("reference", "X"),
        ("state", "X"),
        ("location", None),
    ],
    "seizure": [*EEG_ONLY, ("acq_time", TIME), ("acq_time", "X"), ("duration", -1), ("type", "X")],
}


def build(path, table=None, **changes):
    rows = SOUND | (
        {table: [*SOUND[table], SOUND[table][0] | ANOTHER[table] | changes]} if table else {}
    )
    with atomic(path) as draft:
        write_database(draft, {name: pd.DataFrame(own) for name, own in rows.items()})


@pytest.mark.parametrize("table", BROKEN)
def test_each_rule_refuses_and_leaves_the_database_as_it_was(tmp_path, table):
    build(path := tmp_path / "cohort.sqlite", table)
    before = path.read_bytes()
    for column, value in BROKEN[table]:
        with pytest.raises(BadInput, match=f"refuses the {table} with"):
            build(path, table, **{column: value})
        assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_queries_only_read(tmp_path, capsys):
    build(path := tmp_path / "a b?.sqlite")
    assert tool("query", path, "select participant_id, age from subject", "--tsv") == 0
    assert capsys.readouterr().out == "participant_id\tage\nsub-1\tn/a\nsub-2\tn/a\n"
    before, other = path.read_bytes(), tmp_path / "other"
    for sql in (
        "delete from seizure",
        "pragma user_version = 5",
        f"vacuum into '{other}'",
        f"attach '{other}' as o",
        "select 1; select 2",
    ):
        assert tool("query", path, sql) == 64
    assert path.read_bytes() == before and not other.exists()


def test_replacing_an_unreadable_database_is_said(tmp_path):
    with notes.collecting() as said:
        with_other_exams({}, path := tmp_path / "cohort.sqlite", "EEG")
        assert not said
        path.write_text("damaged")
        with_other_exams({}, path, "EEG")
    assert "cohort.sqlite could not be read" in str(said)


def test_a_scalp_run_keeps_the_intracranial_subjects_whole(tmp_path):
    build(path := tmp_path / "cohort.sqlite")
    other = {
        "participant_id": "sub-7",
        "site": "A",
        "normative": 1,
        "treatment_id": 1,
        "type": "surgery",
    }
    rows = with_other_exams(
        dict.fromkeys(("subject", "treatment"), pd.DataFrame([other])), path, "EEG"
    )
    write_database(tmp_path / "new.sqlite", rows)
    counts = {name: len(own) for name, own in SOUND.items()} | {"treatment": 2}
    assert {name: len(table) for name, table in rows.items()} == counts
    assert rows["treatment_outcome"]["treatment_id"].tolist() == [2]
