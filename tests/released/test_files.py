"""A release's files keep opening and give the same numbers, and its outputs are still written.

Later versions may add files, columns, keys and tables. scripts/record_release.py made the files.
"""

import io
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import bids_normmap
from tests.builders import read_tsv
from tests.released import interface
from tests.released.running import perform, run

pytestmark = pytest.mark.usefixtures("among_released_files")

RELEASED_DATABASE = Path("finished/group/cohort.sqlite")
TOLERANCE = {"rtol": 1e-6, "atol": 1e-9}
MIXED_MODEL_TOLERANCE = {"rtol": 1e-4, "atol": 1e-6}  # an optimiser stops elsewhere on other CPUs
# These must be there, but may change: how the intervals are estimated, and wording and versions.
INTERVALS = {"drs_low", "drs_high", "auc_interval", "auc_low", "auc_high", "low", "high"}
# These were wrong in 0.2.0; tests/workflows/test_findings.py holds their right values. The median
# map's abnormality was not the largest |z| of its row, and agreement went by rank.
CORRECTED = {"most_abnormal_median_map", "abnormality_median_map", "drs_median_map"}
CORRECTED |= {"agrees", "agree_in", "agreeing_spared"}
BEFORE_CORRECTIONS = ("released-0.1.0", "released-0.2.0")  # the folders that the tests work in
DESCRIPTIONS = {"Description", "Warnings", "GeneratedBy", "FormatVersion"}
# 0.2.0 quoted other cases' figures; tests/norms/test_hospitals.py holds what is said now.
DESCRIPTIONS |= {"calibration"}


def with_corrections(released, table, fixed):
    """An early release's table as it should have been, and the columns to compare."""
    fixed = [column for column in fixed if column not in CORRECTED]
    if "abnormality_q25" in released:  # a median map: the earlier values have a name of their own
        largest = released.filter(regex="^z_").abs().max(axis=1, skipna=False)
        earlier = released["abnormality"]
        released = released.assign(median_window_abnormality=earlier, abnormality=largest)
        fixed.append("median_window_abnormality")
    if "marker" in released:  # localisation, whose abnormality is the median map's
        auc = released["auc"].mask(released["marker"] == "abnormality", table["auc"])
        released = released.assign(auc=auc)
    return released, fixed


def assert_table_holds(table, released, name, tolerance=TOLERANCE):
    """``table`` has the released rows, and in each released column the released values."""
    assert [column for column in released if column not in table] == [], name
    for column in INTERVALS & set(released):
        assert table[column].notna().equals(released[column].notna()), f"{name}: {column}"
    fixed = [column for column in released if column not in INTERVALS]
    if Path.cwd().name in BEFORE_CORRECTIONS:
        released, fixed = with_corrections(released, table, fixed)
    pd.testing.assert_frame_equal(
        table[fixed], released[fixed], check_dtype=False, obj=str(name), **tolerance
    )


def assert_json_holds(value, released, place):
    if isinstance(released, dict):
        assert [key for key in released if key not in value] == [], place
        for key in released.keys() - DESCRIPTIONS:
            if key in INTERVALS:
                assert (value[key] is None) == (released[key] is None), f"{place}: {key}"
            else:
                assert_json_holds(value[key], released[key], f"{place}: {key}")
    elif isinstance(released, list):
        assert len(value) == len(released), place
        for ours, theirs in zip(value, released, strict=True):
            assert_json_holds(ours, theirs, place)
    elif isinstance(released, float):
        assert value == pytest.approx(released, rel=1e-6, abs=1e-9), place
    else:
        assert value == released, place


def assert_database_holds(path, released):
    """By ``normmap query``, against what plain SQLite reads from the released file."""
    with closing(sqlite3.connect(released)) as database:
        tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        assert tables
        for (table,) in tables:
            everything = f"SELECT * FROM {table}"
            printed = run(f"normmap query {path.as_posix()} '{everything}' --tsv")
            rows = pd.read_sql(everything, database).to_csv(sep="\t", index=False, na_rep="n/a")
            assert_table_holds(read_tsv(io.StringIO(printed)), read_tsv(io.StringIO(rows)), table)


def assert_file_holds(path, released):
    if path.suffix == ".tsv":
        tolerance = MIXED_MODEL_TOLERANCE if path.name.startswith("lifespan_") else TOLERANCE
        assert_table_holds(read_tsv(path), read_tsv(released), released, tolerance)
    elif path.suffix == ".sqlite":
        assert_database_holds(path, released)
    else:
        ours, theirs = (json.loads(one.read_text(encoding="utf-8")) for one in (path, released))
        assert_json_holds(ours, theirs, released)


def test_released_commands_write_what_they_did(released, recipe_name):
    recipe = released["recipes"][recipe_name]
    folder = perform(recipe_name, recipe)

    written = interface.outputs(folder)
    assert [kind for kind in recipe["outputs"] if kind not in written] == []
    lost = [
        f"{kind}: {name}"
        for kind, names in recipe["outputs"].items()
        for name in names
        if name not in written[kind]
    ]
    assert lost == []

    expected = Path("expected", recipe_name)
    kept = sorted(path for path in expected.rglob("*") if path.is_file())
    assert bool(kept) == ("same" in recipe)
    for path in kept:
        assert_file_holds(folder / path.relative_to(expected), path)


def test_query_reads_the_released_database_and_leaves_it_as_it_is():
    before = RELEASED_DATABASE.read_bytes()
    assert_database_holds(RELEASED_DATABASE, RELEASED_DATABASE)
    kinds = run("normmap query finished 'SELECT count(DISTINCT type) AS kinds FROM exam' --tsv")
    assert kinds.split() == ["kinds", "2"]  # intracranial and scalp
    assert RELEASED_DATABASE.read_bytes() == before


@pytest.mark.parametrize(
    ("name", "table", "settings"),
    [
        ("static", "ieeg", {}),
        ("lifespan", "ieeg", {"model": "lifespan"}),
        ("scalp", "eeg", {"datatype": "eeg"}),
    ],
)
def test_python_reads_a_released_map_whole(name, table, settings, tmp_path):
    stored = Path("maps", f"{name}.tsv")
    copy = tmp_path / stored.name
    bids_normmap.write_map(copy, bids_normmap.read_map(stored))
    assert_file_holds(copy, stored)
    ours, theirs = (
        json.loads(path.with_suffix(".json").read_text(encoding="utf-8")) for path in (copy, stored)
    )
    del theirs["Sources"]  # files beside the original
    assert_json_holds(ours, theirs, name)

    # Writing it again must not change what it gives.
    released = read_tsv(f"expected/score/{name}.tsv")
    columns = [column for column in released if column.startswith("z_")] + ["centile"]
    rows, settings = read_tsv(f"tables/{table}.tsv"), bids_normmap.Settings(**settings)
    for path in (stored, copy):
        scores = bids_normmap.score(rows, bids_normmap.read_map(path), settings)
        assert_table_holds(scores, released[columns], path)
