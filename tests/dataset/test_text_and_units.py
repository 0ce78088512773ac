import json

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bids_normmap import notes
from bids_normmap.dataset.tables import text
from bids_normmap.dataset.tables.clinical import read_clinical
from bids_normmap.derivatives.files import read_table, write_table
from bids_normmap.settings import Settings
from tests.builders import NAMES, add_run, app, contacts, write_tsv

CELLS = st.text("=+-@'1A(.", min_size=1, max_size=5)


@given(st.lists(CELLS, min_size=1, max_size=4))
def test_no_cell_is_a_formula_and_each_reads_back(tmp_path, names):
    path = tmp_path / "table.tsv"
    write_table(path, pd.DataFrame({"name": names, "x": -1.5}), {})
    for line in path.read_text().splitlines()[1:]:
        name, x = line.split("\t")
        is_number = name[0] in "+-" and set(name[1:]) <= set("1.")
        assert x == "-1.5" and (name[0] not in "=+-@" or len(name) == 1 or is_number)
    assert list(read_table(path)["name"]) == list(text.read_table(path)["name"]) == names


def test_a_formula_stays_text_through_both_levels(tmp_path):
    root, out, names = tmp_path / "in", tmp_path / "out", ["=1+1", *NAMES[1:]]
    add_run(root, names=names, electrodes=contacts(names))
    write_tsv(root / "participants.tsv", {"participant_id": ["sub-01"], "site": "@SUM(A1)"})
    assert app(root, out, "participant") == app(root, out, "group") == 0
    cells = {cell for path in out.rglob("*.tsv") for cell in path.read_text().split()}
    assert {"'=1+1", "'@SUM(A1)"} <= cells and not {"=1+1", "@SUM(A1)", "''=1+1"} & cells
    scores = read_table(out / "sub-01/ieeg/sub-01_desc-channels_abnormality.tsv")
    assert scores.set_index("name")["abnormality"].notna()["=1+1"]


def test_a_stray_byte_spoils_no_other_cell(tmp_path):
    (path := tmp_path / "t.tsv").write_bytes("a\tb\nZürich\tµV\n".encode() + b"Besan\xe7on\tmV\n")
    with notes.collecting() as said:
        table = text.read_table(path)
    assert table.to_numpy().tolist() == [["Zürich", "µV"], ["Besançon", "mV"]]
    assert "line(s) 3 hold" in said[0].text


@pytest.mark.parametrize("sidecar", ["sessions.json", "sub-01/sub-01_sessions.json"])
def test_clinical_columns_are_in_their_sidecars_units(tmp_path, sidecar):
    write_tsv(tmp_path / "sub-01/sub-01_sessions.tsv", {"session_id": ["ses-a"], "age": 54})
    (tmp_path / sidecar).write_text(json.dumps({"age": {"Units": "months"}}))
    follow_ups = {"participant_id": "sub-01", "ilae": [1, 4], "months_follow_up": [1, 10]}
    write_tsv(tmp_path / "phenotype/visits.tsv", follow_ups)
    units = {"months_follow_up": {"Units": "years"}}
    (tmp_path / "phenotype/visits.json").write_text(json.dumps(units))
    clinical = read_clinical(tmp_path, ["sub-01"], Settings())
    assert list(clinical.sessions["age"]) == [4.5] and list(clinical.people["ilae"]) == [1]
