import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bids_normmap.derivatives.files import as_tsv, read_table
from bids_normmap.derivatives.stacks import read_for_stack, stack, tsv_by_exam
from bids_normmap.errors import BadInput

NAMES = ["A1", "01", "NA", "B'2", "", "é", None] * 4 + ["=1+1", 'a "b"', "a\tb", "a\nb"]


def small_tables(seed):
    rng, tables = np.random.default_rng(seed), {}
    for number in range(6):
        size = rng.integers(0 if number else 1, 4)
        columns = {
            "name": rng.choice(NAMES, size),
            "x": rng.choice([1 / 3, -3, -2e-12, 1e15, -np.inf, np.nan], size),
        }
        columns |= {"extra": np.arange(size)} if size and rng.random() < 0.2 else {}
        tables[f"sub-{9 - number}", rng.choice(["", "1"]).item()] = pd.DataFrame(columns)
    return tables


def stacked(folder, texts):
    for number, text in enumerate(texts.values()):
        (folder / f"{number}.tsv").write_text(text, encoding="utf-8")
    return stack({exam: read_for_stack(folder / f"{n}.tsv") for n, exam in enumerate(texts)})


def rows(table):
    return [row.dropna().to_dict() for _, row in table.iterrows()]


@settings(max_examples=20)
@given(st.integers(0, 9999))
def test_a_stack_holds_each_files_own_rows(tmp_path, seed):
    texts = {exam: as_tsv(table) for exam, table in small_tables(seed).items()}
    found = stacked(tmp_path, texts)
    assert rows(found) == [
        {"participant_id": subject, "session": session} | row
        for number, (subject, session) in enumerate(texts)
        for row in rows(read_table(tmp_path / f"{number}.tsv"))
    ]


@settings(max_examples=20)
@given(st.integers(0, 9999))
def test_each_exam_gets_the_text_of_its_own_table(seed):
    tables = {exam: one[["name", "x"]] for exam, one in small_tables(seed).items() if len(one)}
    whole = pd.concat(tables, names=["participant_id", "session", None]).reset_index([0, 1])
    assert tsv_by_exam(whole) == {exam: as_tsv(table) for exam, table in tables.items()}


@pytest.mark.parametrize("odd", ["x\ty\nword\t2\n", "x\ty\n5\n", "x\ty\n\n5\t6", 'x\ty\n"5\t6"\n'])
def test_an_odd_file_leaves_its_neighbours_as_they_are(tmp_path, odd):
    texts = {("sub-1", ""): "x\ty\n1\t2\n", ("sub-2", ""): odd, ("sub-3", ""): "x\ty\n3\t4\n"}
    found = stacked(tmp_path, texts).set_index("participant_id")
    assert found.loc[["sub-1", "sub-3"], ["x", "y"]].to_numpy().tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    "content", [b"", b"x\ty\n1\t2\n1\t2\t3\n", b"x\ty\n\xff\t1\n", b'x\ty\n"1\t2']
)
def test_a_damaged_file_is_named(tmp_path, content):
    (tmp_path / "bad.tsv").write_bytes(content)
    with pytest.raises(BadInput, match=r"Cannot read bad\.tsv"):
        read_for_stack(tmp_path / "bad.tsv")
