"""Which exam, channel and recording each row of a review is about."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from bids_normmap import notes
from bids_normmap.dataset.exam import Exam, read_exam
from bids_normmap.dataset.index import ExamFiles, ExamId, entities
from bids_normmap.dataset.runs.times import stem
from bids_normmap.dataset.tables.review import Decision, Review, Row, read_review
from bids_normmap.errors import BadInput, NormmapError
from bids_normmap.settings import Settings
from bids_normmap.terms import names


class _NoMatch(Exception):
    """Why a row matches nothing."""


def match_review(
    path: Path, root: Path, exams: list[ExamFiles], settings: Settings
) -> dict[ExamId, Review]:
    """Read a review file and return the decisions for each of ``exams`` that it names.

    Raises for rows that match nothing. An exam's own ``review`` is its earlier one; a row that
    repeats an earlier decision refers to the same recording as it did then.
    """
    rows_of, problems = defaultdict(list), []
    for row in read_review(path):
        try:
            rows_of[_exam_of(row, root)].append(row)
        except _NoMatch as reason:
            problems.append(f"{row.where}: {reason}")
    reviews = {}
    for files in exams:
        if rows := rows_of.get((files.id, settings.datatype)):
            reviews[files.id], unmatched = _matched(rows, files, settings)
            problems += unmatched
    if problems:
        raise BadInput(
            f"{notes.listed(problems, 10)}. Correct or remove each; nothing was changed."
        )
    return reviews


def rematch(review: Review, files: ExamFiles, settings: Settings) -> tuple[Review, list[str]]:
    """Match a stored review to the exam as it is now, and list what no longer fits."""
    rows = [
        Row(one.name or f"{one.source} at {one.onset:g} s", "", "", "", (one,)) for one in review
    ]
    return _matched(rows, files, settings)


def as_typed(decision: Decision) -> Decision:
    """Return a decision as its reviewer wrote it, before it was tied to a recording's signal."""
    source = stem(decision.reviewed_as or decision.source)
    return decision._replace(source=source, recording="", reviewed_as="")


def _exam_of(row: Row, root: Path) -> tuple[ExamId, str]:
    """Find a row's exam and datatype; iEEG is assumed where a session has both kinds."""
    source = stem(row.decisions[0].source) if row.decisions else ""
    session = row.session or entities(Path(source)).get("ses", "")
    suffix = source.rpartition("_")[2]
    asked = row.datatype or (suffix if suffix in ("ieeg", "eeg") else "")
    subject = root / f"sub-{row.subject}"
    if not (row.subject.isalnum() and subject.is_dir()):
        raise _NoMatch("the dataset has no such subject")
    for datatype in [asked] if asked else ["ieeg", "eeg"]:
        sessions = [path.parent.name[4:] for path in sorted(subject.glob(f"ses-*/{datatype}"))]
        sessions += [""] * (subject / datatype).is_dir()
        if session in sessions:
            return ExamId(row.subject, session), datatype
        if not session and len(sessions) == 1:
            return ExamId(row.subject, sessions[0]), datatype
        if not session and sessions:
            raise _NoMatch(f"it needs a session, one of {notes.listed(sessions)}")
    raise _NoMatch(
        f"the subject has no {asked or 'EEG'} recording{' in that session' * bool(session)}"
    )


def _matched(rows: list[Row], files: ExamFiles, settings: Settings) -> tuple[Review, list[str]]:
    """Respell the decisions' names as the dataset does, and list the rows' problems."""
    try:
        with notes.collecting():  # the exam's record will have them
            exam = read_exam(replace(files, review=()), settings)
    except NormmapError:  # the exam fails, and says why
        return tuple(one for row in rows for one in row.decisions), []
    found: dict[Decision, Decision] = {}
    identities = {as_typed(one): one.recording for one in files.review}
    problems = []
    for row in rows:
        try:
            for given in row.decisions:
                given = given._replace(
                    recording=given.recording or identities.get(as_typed(given), "")
                )
                one = (
                    _match_channel(given, exam, settings)
                    if given.name
                    else _match_time_span(given, exam)
                )
                if found.setdefault(one._replace(value=True), one) != one:
                    raise _NoMatch("an earlier row says the opposite")
        except _NoMatch as reason:
            problems.append(f"{row.where}: {reason}")
    return tuple(sorted(found.values())), problems


def _match_channel(given: Decision, exam: Exam, settings: Settings) -> Decision:
    """Respell a decision's channel or bipolar pair as the exam has it, or raise _NoMatch."""
    known = list(exam.channels.index)
    derived = [
        f"{first}-{contacts[number + 1]}"
        for contacts in names.contacts_of(known).values()
        for number, first in contacts.items()
        if number + 1 in contacts
    ]
    known += derived if settings.reference == "bipolar" else []
    if not (name := names.match([given.name], dict.fromkeys(known), False).get(given.name)):
        if names.match([given.name], derived, False):
            raise _NoMatch("it is a pair, which needs --reference bipolar")
        raise _NoMatch(f"there is no such channel among {notes.listed(known, 4)}")
    return given._replace(name=name)


def _match_time_span(given: Decision, exam: Exam) -> Decision:
    """Tie a reviewed span to its recording, following one that was renamed, or raise _NoMatch."""
    runs = {stem(run.name): run for run in exam.recordings}
    run = runs.get(stem(given.source))
    if given.recording and not (run and run.identity in (given.recording, None)):
        run = next((one for one in runs.values() if one.identity == given.recording), None)
        if not run:
            raise _NoMatch(
                "the recording that was reviewed is gone, or has changed (if the times still hold, "
                "give them with an empty 'recording', and delete the exam's _review.tsv)"
            )
        notes.warn(
            f"The recording reviewed as {given.source} is now {stem(run.name)}. Its review follows "
            "it."
        )
    if not run:
        raise _NoMatch(f"there is no such recording among {notes.listed(runs, 2)}")
    if run.signal and given.onset >= run.duration:
        raise _NoMatch(f"the recording ends at {run.duration:g} s")
    name, first_name = stem(run.name), as_typed(given).source
    return given._replace(
        source=name,
        recording=run.identity or given.recording,
        reviewed_as=first_name if first_name != name else "",
    )
