"""Each kind of table that a user supplies gives the same from xlsx as from text."""

import shutil
from datetime import date, datetime

import nibabel
import numpy as np
import openpyxl
import pandas as pd
import pytest

from bids_normmap.anatomy.label_volume import read_label_volume
from bids_normmap.comparison.plans import read_plans
from bids_normmap.dataset.contacts.electrodes import read_points
from bids_normmap.dataset.index import find_exams
from bids_normmap.dataset.tables.participants import read_participants
from bids_normmap.dataset.tables.review import read_review
from bids_normmap.dataset.tables.segment_table import listed_segments
from bids_normmap.dataset.tables.text import read_table
from bids_normmap.errors import BadInput
from bids_normmap.settings import Settings
from tests import builders
from tests.dataset.reading import Read
from tests.importing.exports import write_workbook


def both(folder, rows, name="table"):
    builders.write_tsv(text := folder / f"{name}.tsv", rows)
    return text, write_workbook(folder / f"{name}.xlsx", sheet=pd.DataFrame(rows))


def test_cells_are_what_the_sheet_shows(tmp_path):
    row = [7, 0.1 + 0.2, True, date(2020, 1, 31), datetime(2020, 1, 31, 14, 5), " NA ", None]
    path = write_workbook(tmp_path / "t.xlsx", sheet=[list("abcdefg"), row])
    book = openpyxl.load_workbook(path)
    book.active["A2"].number_format = "000"
    book.save(path)
    shown = ["007", "0.3", "TRUE", "2020-01-31", "2020-01-31T14:05:00", "NA", None]
    assert read_table(path).iloc[0].tolist() == shown


def test_a_merged_cell_counts_in_each_of_its_rows(tmp_path):
    rows = [["name", "soz"], ["A1", "yes"], ["A2"], ["A3"], ["A4"]]
    path = write_workbook(tmp_path / "t.xlsx", ["B2:B4"], sheet=rows)
    assert read_table(path)["soz"].tolist() == ["yes", "yes", "yes", None]


@pytest.mark.parametrize(
    ("sheets", "said"),
    [
        ({"a": [["name"], ["A1"]], "b": [["name"], ["B1"]]}, "several sheets"),
        ({"a": [["name", "x"], ["A1", "=1+1"]]}, "formula in B2 has no stored result"),
        ({"a": [["name", "x"], ["A1", "#REF!"]]}, "B2 shows #REF!"),
        ({"a": []}, "is empty"),
    ],
)
def test_a_doubtful_workbook_is_refused(tmp_path, sheets, said):
    with pytest.raises(BadInput, match=rf"t\.xlsx.*{said}"):
        read_table(write_workbook(tmp_path / "t.xlsx", **sheets), ["name"])


def test_a_sheet_can_be_named(tmp_path):
    path = write_workbook(tmp_path / "t.xlsx", a=[["name"], ["A1"]], b=[["name"], ["B1"]])
    assert read_table(path, ["name"], "b")["name"].tolist() == ["B1"]
    with pytest.raises(BadInput, match="Name one of a, b"):
        read_table(path, ["name"], "c")


@pytest.mark.parametrize("content", [b"PK\3\4 cut short", b"\xd0\xcf\x11\xe0 an old .xls"])
def test_other_content_is_refused(tmp_path, content):
    (path := tmp_path / "t.xlsx").write_bytes(content)
    with pytest.raises(BadInput, match=r"t\.xlsx.*Save it"):
        read_table(path)


def test_participants(tmp_path):
    rows = {"participant_id": [1, 2], "age": [30.5, None], "engel": ["IA", 3]}
    text, _ = both(tmp_path, rows, "participants")
    expected = read_participants(tmp_path, Settings())
    text.unlink()
    pd.testing.assert_frame_equal(read_participants(tmp_path, Settings()), expected)
    assert list(expected["outcome"]) == ["good", "poor"]


def test_a_runs_tables_that_are_workbooks_under_their_bids_names(tmp_path):
    electrodes = builders.contacts(soz=[1] + [0] * 23)
    events, time = [(1.5, 2, "seizure")], "2020-01-31T14:05:00"
    builders.add_run(tmp_path, seconds=5, electrodes=electrodes, events=events, acq_time=time)
    expected = Read(tmp_path)
    for path in list(tmp_path.rglob("*.tsv")):
        shutil.move(write_workbook(tmp_path / "t.xlsx", sheet=builders.read_tsv(path)), path)
    read = Read(tmp_path)
    pd.testing.assert_frame_equal(read.channels, expected.channels)
    assert read.events("seizure") == [(1.5, 3.5)] and read.marked("soz") == ["A1"]


def test_segments(tmp_path):
    signal = builders.add_run(tmp_path / "bids", seconds=1)
    (exam,) = find_exams(tmp_path / "bids", Settings())
    _, book = both(tmp_path, {"source": [signal.name], "onset": 12.25, "duration": 30})
    assert listed_segments(exam, Settings(segment_table=str(book)))[0][1:] == (12.25, 30)


def test_a_review(tmp_path):
    text, book = both(tmp_path, {"participant_id": "sub-01", "name": ["A1", "A2"], "soz": [1, 0]})
    assert [row[1:] for row in read_review(book)] == [row[1:] for row in read_review(text)] != []


def test_points(tmp_path):
    text, book = both(tmp_path, builders.contacts())
    pd.testing.assert_frame_equal(read_points(book), read_points(text))


def test_plans(tmp_path):
    rows = {"plan": "mesial", "region": ["Left-Hippocampus", "Left-Amygdala"]}
    text, book = (
        read_plans(path, tmp_path, set(builders.PLACES), Settings())
        for path in both(tmp_path, rows)
    )
    assert book == text != []


def test_an_atlass_labels(tmp_path):
    affine, voxels = np.diag([-4, 4, 4, 1.0]), np.pad(np.ones((2, 2, 2), "i2"), 15)
    nibabel.Nifti1Image(voxels, affine).to_filename(tmp_path / "atlas.nii")
    _, book = both(tmp_path, {"index": [1], "name": "Left-Hippocampus"})
    assert read_label_volume(tmp_path / "atlas.nii", book).names == {1: "Left-Hippocampus"}


def test_band_power_and_scores(tmp_path):
    rows = pd.MultiIndex.from_product(
        [[f"sub-{at}" for at in range(6)], builders.PLACES], names=["participant_id", "region"]
    ).to_frame(index=False)
    shares = np.random.default_rng(0).dirichlet([40] * 5, len(rows)).round(8)
    rows[builders.BANDS] = shares
    rows["resected"] = rows["region"].str.startswith("Left").astype(int)
    rows["ilae"] = np.repeat([1, 4] * 3, 12)
    for path in both(tmp_path, rows):
        assert builders.tool("score", path, tmp_path / f"from{path.suffix}.tsv") == 0
    scores = builders.read_tsv(tmp_path / "from.tsv.tsv")
    pd.testing.assert_frame_equal(builders.read_tsv(tmp_path / "from.xlsx.tsv"), scores)
    for path in both(tmp_path, scores, "scores"):
        assert builders.tool("outcome", path, tmp_path / path.suffix[1:]) == 0
    text, book = (builders.read_tsv(tmp_path / kind / "subjects.tsv") for kind in ("tsv", "xlsx"))
    pd.testing.assert_frame_equal(book, text)


def test_a_dataset_whose_tables_are_all_workbooks_gives_the_same_results(tmp_path):
    run = {"session": "a", "seconds": 100, "acq_time": "2020-03-04T10:00:00"}
    run |= {"events": [(5, 9, "artefact")], "channels": {"soz": [1] + [0] * 23}}
    for kind in ("tsv", "xlsx"):
        builders.add_run(root := tmp_path / kind, **run)
        builders.write_tsv(
            root / "sub-01/sub-01_sessions.tsv", {"session_id": ["ses-a"], "age": [31]}
        )
        builders.write_tsv(
            root / "phenotype/later.tsv", {"participant_id": ["sub-01"], "ilae": [4]}
        )
        for path in list(root.rglob("*.tsv")) if kind == "xlsx" else ():
            builders.read_tsv(path).to_excel(path.with_suffix(".xlsx"), index=False)
            path.unlink()
        for level in ("participant", "group"):
            assert builders.app(root, tmp_path / f"{kind}-out", level, "--skip-images") == 0
    for table in ("timeline", "channeltable", "desc-regions_abnormality"):
        text, book = (
            builders.result(tmp_path / f"{k}-out", table, session="a") for k in ("tsv", "xlsx")
        )
        pd.testing.assert_frame_equal(text, book)
    [row] = builders.read_tsv(tmp_path / "xlsx-out/group/ieeg/subjects.tsv").to_dict("records")
    assert row["outcome"] == "poor"
    assert '"age": 31' in (tmp_path / "xlsx-out/sub-01/sub-01_clinical.json").read_text()
