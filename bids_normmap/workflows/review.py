"""Each exam's review: the one in ``--review``, or else the one that its results already have."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from bids_normmap import notes
from bids_normmap.dataset.fingerprint import changed, fingerprints
from bids_normmap.dataset.index import ExamFiles, ExamId, find_exams
from bids_normmap.dataset.review import as_typed, match_review, rematch
from bids_normmap.dataset.runs.times import stem
from bids_normmap.dataset.tables.review import Decision, Review, as_rows
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.records import Record
from bids_normmap.derivatives.reruns import stored_record
from bids_normmap.derivatives.review import stored_review
from bids_normmap.errors import BadInput, UsageError
from bids_normmap.settings import Settings


def with_reviews(
    exams: list[ExamFiles], bids_dir: Path, output: Path, settings: Settings
) -> tuple[list[ExamFiles], dict[ExamId, str]]:
    """Attach each exam's review: the one in --review, or else the stored one, so none is lost.

    Also returns the exams to leave unchanged because their review no longer fits, with reasons.
    """
    folders = {files.id: ExamFolder.of(output, files.id, settings.datatype) for files in exams}
    with_earlier, held = [], {}
    for files in exams:
        try:
            with_earlier.append(replace(files, review=stored_review(folders[files.id])))
        except BadInput as error:
            with_earlier.append(files)
            held[files.id] = str(error)
    given = _given(with_earlier, bids_dir, settings)
    reviewed, kept = [], []
    for files in with_earlier:
        review = files.review
        if files.id in given:
            held.pop(files.id, None)
            review = given[files.id]
            _warn_of_dropped(files.id, files.review, review)
            repeated = tuple({*map(as_typed, review)} & {*files.review})
            if problems := _changed_recordings(replace(files, review=repeated), folders[files.id]):
                held[files.id] = (
                    f"{notes.listed(problems, 3)}. Its results are kept. Correct the review; or, "
                    "if it still holds, delete the exam's _review.tsv in the output."
                )
        elif review:
            review, problems = rematch(review, files, settings)
            if problems := problems or _changed_recordings(files, folders[files.id]):
                held[files.id] = (
                    f"Its review does not fit this run: {notes.listed(problems, 3)}. Its results "
                    "and its review are kept. Give the earlier options, or --same-options; or a "
                    "new review."
                )
            kept += [files.id] * (not problems)
        reviewed += [replace(files, review=review)] * (files.id not in held)
    if kept:
        notes.info(
            f"The earlier review of {notes.listed(kept)} still applies. To withdraw one, delete "
            "the exam's _review.tsv in the output, and run again."
        )
    return reviewed, held


def _changed_recordings(files: ExamFiles, folder: ExamFolder) -> list[str]:
    """Report recordings that have changed since a review that knows them only by name.

    Release 0.2.0 stored no other identity, so the file must be unchanged.
    """
    named = {one.source for one in files.review if one.source and not one.recording}
    if not named or not (record := stored_record(folder)):
        return []
    others = changed(record.inputs, fingerprints(files.root, files.id, folder.datatype))
    signals = {stem(name) for name in others if not name.endswith((".json", ".vhdr", ".vmrk"))}
    return [
        f"{name} is another file than the one that was reviewed" for name in sorted(named & signals)
    ]


def check_applied(bids_dir: Path, records: dict[ExamId, Record], settings: Settings) -> None:
    """Raise if the participant level has not applied --review, since the group level cannot."""
    if not settings.review:
        return
    with notes.collecting():
        exams = [exam for exam in find_exams(bids_dir, settings) if exam.id in records]
        given = _given(exams, bids_dir, settings)
    applied = {exam: records[exam].settings.get("review", []) for exam in given}
    if late := [
        exam
        for exam in given
        if _without_identities(as_rows(given[exam])) != _without_identities(applied[exam])
    ]:
        raise UsageError(
            f"{Path(settings.review).name} has not been applied to {notes.listed(late)}. "
            "Run the participant level with it first."
        )


def _without_identities(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Drop the recordings' identities from review rows, since release 0.2.0 did not store them."""
    return [
        {name: value for name, value in row.items() if name not in ("recording", "reviewed_as")}
        for row in rows
    ]


def _given(exams: list[ExamFiles], bids_dir: Path, settings: Settings) -> dict[ExamId, Review]:
    """Return each exam's decisions from the --review file; empty if there is none."""
    if not settings.review:
        return {}
    path = Path(settings.review)
    given = match_review(path, bids_dir, exams, settings)
    none = f"none of {notes.listed((files.id for files in exams), 3)}"
    notes.info(f"{path.name} applies to {notes.listed(given) or none}.")
    return given


def _warn_of_dropped(exam: ExamId, earlier: Review, review: Review) -> None:
    def topic(one: Decision) -> Decision:
        return one._replace(value=True, source="", recording="", reviewed_as="")

    topics = {*map(topic, review)}
    if dropped := [one for one in earlier if topic(one) not in topics]:
        what = notes.listed(dict.fromkeys(one.name or f"{one.onset:g} s" for one in dropped))
        notes.warn(
            f"{exam}: this review replaces an earlier one, whose rows on {what} are dropped."
        )
