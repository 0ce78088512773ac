"""Which follow-up is the outcome."""

import pandas as pd
import pytest

from bids_normmap.dataset.tables.clinical import read_clinical
from bids_normmap.settings import Settings
from tests.builders import write_tsv

OPERATED = {"surgery_date": "2020-01-01"}
VISITS = {"outcome_date": ["2020-04-01", "2021-01-01"], "ilae": [1, 4]}


@pytest.mark.parametrize(
    ("own", "tables", "expected"),
    [
        (OPERATED, [VISITS], "poor"),
        ({}, [OPERATED, VISITS], "poor"),
        ({}, [{"surgery_date": ["2020-01-01", None], "months": [3, 12], "ilae": [1, 4]}], "poor"),
        ({}, [{"surgery_date": ["2020-01-01", "2023-01-01"], "ilae": [None, 1]}], None),
        ({"outcome": "poor"}, [{"months": [3], "ilae": [1]}], "poor"),
        ({"ilae": 1}, [{"pathology": ["FCD"]}], "good"),
    ],
)
def test_the_outcome_is_the_given_one_or_the_first_surgerys_at_a_year(
    tmp_path, own, tables, expected
):
    write_tsv(tmp_path / "participants.tsv", {"participant_id": ["01"]} | own)
    for number, table in enumerate(tables):
        rows = pd.DataFrame([table] if table is OPERATED else table)
        write_tsv(tmp_path / f"phenotype/{number}.tsv", rows.assign(participant_id="01"))
    clinical = read_clinical(tmp_path, {"sub-01"}, Settings())
    assert clinical.people["outcome"].dropna().tolist() == [expected] * bool(expected)
    assert clinical.treatments["ilae"].notna().any()
