"""Reading D_RS over time: each exam's own file, or the one table of a study."""

from functools import lru_cache
from pathlib import Path

import pandas as pd

from bids_normmap.dataset.index import ExamId
from bids_normmap.derivatives.files import read_table
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.terms.columns import EXAM

OF_A_STUDY = "timecourse.tsv"


def read_timecourse(output: Path, participant_id: str, session: str) -> pd.DataFrame:
    """Read an exam's D_RS by window; the table is empty if it has no time course."""
    if (path := output / OF_A_STUDY).exists():
        return _by_exam(path, path.stat().st_mtime_ns).get(
            (participant_id, session), pd.DataFrame()
        )
    exam = ExamId.of(participant_id, session)
    paths = (
        ExamFolder.of(root, exam, "ieeg").file("timecourse") for root in (output, output / "pooled")
    )
    return next(map(read_table, filter(Path.exists, paths)), pd.DataFrame())


@lru_cache(maxsize=1)
def _by_exam(path: Path, _modified: int) -> dict[tuple[str, ...], pd.DataFrame]:
    table = read_table(path).fillna({"session": ""})
    return {
        exam: own.drop(columns=EXAM).reset_index(drop=True) for exam, own in table.groupby(EXAM)
    }
