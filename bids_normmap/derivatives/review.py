"""The review that an exam's results were made with. It is also a valid file for ``--review``."""

import pandas as pd

from bids_normmap.dataset.tables.review import COLUMNS, Review, as_rows, read_review
from bids_normmap.derivatives.files import write_table
from bids_normmap.derivatives.layout import ExamFolder


def write_review(folder: ExamFolder, review: Review) -> None:
    if not review:
        return
    exam = folder.exam
    table = pd.DataFrame(as_rows(review), columns=list(COLUMNS)).assign(
        participant_id=exam.participant_id, session=exam.session or None, datatype=folder.datatype
    )
    write_table(folder.file("review"), table, {})


def stored_review(folder: ExamFolder) -> Review:
    if not (path := folder.file("review")).exists():
        return ()
    return tuple(sorted(one for row in read_review(path) for one in row.decisions))
