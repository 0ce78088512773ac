"""Text files as people save them, and the cells in them."""

import json
import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bids_normmap import notes
from bids_normmap.cli.options import read_config
from bids_normmap.dataset import limits
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.participants import read_participants
from bids_normmap.dataset.tables.text import read_columns, read_table
from bids_normmap.errors import BadInput
from bids_normmap.settings import Settings
from tests.builders import NAMES, add_run, contacts, write_tsv
from tests.dataset.reading import Read


def tables_only(change):
    return lambda text, path: (change(text) if path.suffix == ".tsv" else text).encode()


def upper_header(text):
    header, _, rest = text.partition("\n")
    return f"{header.upper()}\n{rest}"


def decimal_commas(text):
    return "".join(
        part if ".edf" in part else part.replace(".", ",") for part in text.splitlines(True)
    )


SAVED_AS = {
    **{
        e: (lambda text, _, e=e: text.encode(e))
        for e in ("utf-8-sig", "latin-1", "utf-16", "utf-16-le")
    },
    "crlf": lambda text, _: text.replace("\n", "\r\n").encode(),
    "padded": tables_only(lambda text: text.replace("\t", " \t ")),
    "blank rows": tables_only(lambda text: "\n" + text.replace("\n", "\n\t\t\n\n")),
    "title": tables_only(lambda text: "Exported by the clinic, März 2020\n" + text),
    "upper case": tables_only(upper_header),
    "commas": tables_only(lambda text: text.replace("\t", ",")),
    "decimal commas": tables_only(decimal_commas),
    "semicolons": tables_only(lambda text: decimal_commas(text).replace("\t", ";")),
}


@pytest.mark.parametrize("saved_as", SAVED_AS)
def test_every_text_file_reads_as_the_clean_one(tmp_path, saved_as):
    electrodes = contacts(soz=[1] + [0] * 23).assign(x=lambda table: table["x"] + 0.5)
    add_run(
        tmp_path,
        seconds=20,
        electrodes=electrodes,
        channels={"resected": [0.0, 1.0] * 12, "units": "µV"},
        events=[(10.5, 2.5, "seizure")],
        acq_time="2020-01-01T10:00:00",
    )
    write_tsv(
        tmp_path / "participants.tsv",
        {"participant_id": ["sub-01"], "age": 126.0, "site": "Zürich"},
    )
    (tmp_path / "participants.json").write_text('{"age": {"Units": "months", "LongName": "Âge"}}')
    clean = Read(tmp_path)
    for path in [*tmp_path.rglob("*.tsv"), *tmp_path.rglob("*.json")]:
        path.write_bytes(SAVED_AS[saved_as](path.read_text(), path))
    read = Read(tmp_path)
    pd.testing.assert_frame_equal(read.channels, clean.channels)
    assert read.marked("resected") == NAMES[1::2]
    assert read.channels.loc["A1", "x"] == -26.5
    assert (read.events("seizure"), read.run.start.hour, read.run.mains) == ([(10.5, 13)], 10, 50)
    assert read_participants(tmp_path, Settings()).iloc[0][["age", "site"]].tolist() == [
        10.5,
        "Zürich",
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_the_config_file_in_other_encodings(tmp_path, encoding):
    (tmp_path / "lab.toml").write_bytes("# März\r\nMin-Rate = 250\r\n".encode(encoding))
    assert read_config(tmp_path / "lab.toml") == {"min_rate": 250}


words = st.text("abcXYZé0123456789", min_size=1, max_size=6)


@given(
    st.lists(st.tuples(words, words, words), min_size=1, max_size=6),
    st.sampled_from("\t;,|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["{}", " {} ", '"{}"']),
)
def test_any_table_survives_any_dialect(tmp_path, rows, separator, encoding, newline, cell):
    lines = [separator.join(map(cell.format, row)) for row in [("name", "x", "y"), *rows]]
    (tmp_path / "t.tsv").write_bytes(newline.join(lines).encode(encoding))
    assert list(read_table(tmp_path / "t.tsv").itertuples(index=False, name=None)) == rows


@given(st.binary(max_size=200) | st.text('ab\t,;"\n ', max_size=60).map(str.encode))
def test_any_bytes_are_read_or_refused_by_name(tmp_path, content):
    (tmp_path / "t.tsv").write_bytes(content)
    try:
        assert not read_table(tmp_path / "t.tsv").columns.has_duplicates
    except BadInput as error:
        assert "t.tsv" in str(error)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("label\tx\nA\t1\n", "no column name"),
        ("name\tx\nA\t1\t2\n", "3 cells and the header 2"),
        ("name\tx\tX\nA\t1\t2\n", "two different columns"),
        ("name" + "\tx" * 6000 + "\n", "the limit is 5,000"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, cause):
    (tmp_path / "t.tsv").write_text(text)
    with pytest.raises(BadInput, match=cause):
        read_columns(tmp_path / "t.tsv", ["name"])


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "t.tsv").open("wb") as file:
        file.truncate(limits.LIMITS["bytes in a text file"] + 1)
    with pytest.raises(BadInput, match="bytes in a text file"):
        read_table(tmp_path / "t.tsv")


def test_stray_quotation_marks_swallow_no_row(tmp_path):
    (tmp_path / "t.tsv").write_text('onset\ttext\n1\t"help\n2\tseizure\n3\tbetter"\n')
    assert read_table(tmp_path / "t.tsv")["onset"].tolist() == ["1", "2", "3"]


def test_an_onset_that_could_be_thousands_is_refused(tmp_path):
    add_run(tmp_path, seconds=5, events=[("1,250", 0, "seizure")])
    with pytest.raises(BadInput, match="thousands or decimals"):
        Read(tmp_path)


@given(st.integers(-(10**10), 10**10).map(lambda n: n / 100))
def test_numbers_in_any_locale(value):
    grouped = f"{value:,.2f}"
    swapped = grouped.translate(str.maketrans(",.", ".,"))
    for text in (repr(value), f"{value:.12E}", grouped, swapped, swapped.replace(".", "\xa0")):
        assert cells.number(text) == pytest.approx(value, rel=1e-12)


@given(st.text("0123456789.,+-eE IVab", max_size=8))
def test_cells_give_a_sane_value_or_none(text):
    assert math.isnan(cells.age(text)) or 0 <= cells.age(text) <= 120
    try:
        grade = cells.outcome_class(text, 4)
    except ValueError:
        return
    assert math.isnan(grade) or grade in (1, 2, 3, 4)


def people(root, sidecar=None, mapping=None, **columns):
    count = len(next(iter(columns.values())))
    write_tsv(
        root / "participants.tsv", {"participant_id": [f"sub-{i} " for i in range(count)]} | columns
    )
    (root / "participants.json").write_text(json.dumps(sidecar or {}))
    table = read_participants(root, Settings(mapping=mapping or {}))
    return table.astype(object).where(table.notna(), None)


def test_ages_and_sexes(tmp_path):
    table = people(tmp_path, age=["89+", "18-38", "0", "10,5"], sex=["F", "f", "female", "other"])
    assert table["age"].tolist() == [89, None, 0, 10.5]
    assert table["sex"].tolist() == ["F", "F", "F", None]
    assert list(table.index) == ["sub-0", "sub-1", "sub-2", "sub-3"]
    table = people(
        tmp_path, {"sex": {"Levels": {"1": "male", "0": "female"}}}, age=[0, 0], sex=[1.0, 0]
    )
    assert table[["age", "sex"]].to_numpy().tolist() == [[None, "M"], [None, "F"]]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"engel": ["1A", "IA", "IIb", "IV", "NR"]}, ["good", "good", "poor", "poor", None]),
        ({"engel_score": ["1.0", "2.0", "-1.0", "7"]}, ["good", "poor", None, None]),
        ({"ilae_score": ["2.0", "3", "1a"]}, ["good", "poor", "good"]),
        ({"outcome": ["S", "F", "NR"]}, ["good", "poor", None]),
        ({"Engel_Class1": [1, 0, "n/a"]}, ["good", "poor", None]),
        ({"ilae": [3, "n/a"], "engel": [1, 1], "outcome": ["S", "F"]}, ["poor", "good"]),
    ],
)
def test_outcomes(tmp_path, columns, expected):
    assert people(tmp_path, **columns)["outcome"].tolist() == expected


def test_a_labs_own_outcome(tmp_path):
    mapping = {
        "columns": {"outcome": "Résultat"},
        "values": {"outcome": {"libre": "good", "*": "poor"}},
    }
    table = people(tmp_path, mapping=mapping, **{"Résultat": ["Libre", "crises", "n/a"]})
    assert table["outcome"].tolist() == ["good", "poor", None]
    with pytest.raises(BadInput, match="no column 'Résultat'"):
        people(tmp_path, mapping=mapping, age=[3])


def test_absent_participants_are_listed_and_the_table_may_be_absent(tmp_path):
    assert read_participants(tmp_path, Settings()).empty
    (tmp_path / "sub-0").mkdir()
    with notes.collecting() as noted:
        people(tmp_path, age=[3, 4])
    assert "no data: sub-1." in noted[0].text


def test_a_row_saved_in_another_encoding_spoils_no_other(tmp_path):
    path = tmp_path / "channels.tsv"
    path.write_bytes("name\tunits\nÉ1\tµV\n".encode() + "É2\tµV\n".encode("cp1252"))
    assert read_table(path).to_numpy().tolist() == [["É1", "µV"], ["É2", "µV"]]
