"""Each exam's review: the one in ``--review``, or else the one that its results already have."""

from dataclasses import replace
from pathlib import Path

from bids_normmap import notes
from bids_normmap.dataset.index import ExamFiles, ExamId, find_exams
from bids_normmap.dataset.review import match_review
from bids_normmap.dataset.tables.review import Review, as_rows
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.records import Record
from bids_normmap.derivatives.review import stored_review
from bids_normmap.errors import BadInput, UsageError
from bids_normmap.settings import Settings


def with_reviews(
    exams: list[ExamFiles], bids_dir: Path, output: Path | None, settings: Settings
) -> list[ExamFiles]:
    """An expert's work is never dropped because a later command did not repeat it."""
    given = _given(exams, bids_dir, settings)
    reviewed, kept = [], []
    for files in exams:
        try:
            earlier = (
                stored_review(ExamFolder.of(output, files.id, settings.datatype)) if output else ()
            )
        except BadInput as error:
            if files.id not in given:
                notes.warn(f"{files.id} is left as it is: {error}")
                continue
            earlier = ()
        if files.id in given:
            _warn_of_dropped(files.id, earlier, given[files.id])
        elif earlier:
            kept.append(files.id)
        reviewed.append(replace(files, review=given.get(files.id, earlier)))
    if kept:
        notes.info(
            f"The earlier review of {notes.listed(kept)} still applies. To withdraw one, delete "
            "the exam's _review.tsv in the output, and run again."
        )
    return reviewed


def check_applied(bids_dir: Path, records: dict[ExamId, Record], settings: Settings) -> None:
    """At the group level a review can change nothing, so it must not seem to."""
    if not settings.review:
        return
    with notes.collecting():
        exams = [exam for exam in find_exams(bids_dir, settings) if exam.id in records]
        given = _given(exams, bids_dir, settings)
    applied = {exam: records[exam].settings.get("review", []) for exam in given}
    if late := [exam for exam, review in given.items() if as_rows(review) != applied[exam]]:
        raise UsageError(
            f"{Path(settings.review).name} has not been applied to {notes.listed(late)}. "
            "Run the participant level with it first."
        )


def _given(exams: list[ExamFiles], bids_dir: Path, settings: Settings) -> dict[ExamId, Review]:
    if not settings.review:
        return {}
    path = Path(settings.review)
    given = match_review(path, bids_dir, exams, settings)
    notes.info(f"{path.name} applies to {notes.listed(given) or 'none of these exams'}.")
    return given


def _warn_of_dropped(exam: ExamId, earlier: Review, review: Review) -> None:
    topics = {one._replace(value=True) for one in review}
    if dropped := [one for one in earlier if one._replace(value=True) not in topics]:
        what = notes.listed(dict.fromkeys(one.name or f"{one.onset:g} s" for one in dropped))
        notes.warn(
            f"{exam}: this review replaces an earlier one, whose rows on {what} are dropped."
        )
