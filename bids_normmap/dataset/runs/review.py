"""What a reviewer changes in the recordings: channels restored, and time left out or restored."""

from dataclasses import replace

from bids_normmap.dataset.runs.copies import are_copies
from bids_normmap.dataset.runs.events import Event
from bids_normmap.dataset.runs.recording import Recording
from bids_normmap.dataset.runs.times import stem
from bids_normmap.dataset.tables.review import Review, decisions_by_channel
from bids_normmap.errors import BadInput
from bids_normmap.intervals import Intervals, without


def with_restored_channels(run: Recording, review: Review) -> Recording:
    """Restore the channels a reviewer marked good; unusable ones stay bad, with the reason."""
    restored = [name for name, is_bad in decisions_by_channel(review, "bad").items() if not is_bad]
    channels = run.channels.assign(
        vouched=run.channels.index.isin(restored), bad_before_review=run.channels["bad"]
    )
    channels["bad"] = channels["bad"].mask(channels["vouched"], channels["unusable"].notna())
    channels["why_bad"] = channels["why_bad"].mask(channels["vouched"], channels["unusable"])
    return replace(run, channels=channels)


def with_reviewed_time(runs: list[Recording], review: Review) -> list[Recording]:
    """Apply a reviewer's time spans to every copy of a recording; rejection wins overlaps."""
    by_name = {stem(run.name): run for run in runs}
    spans: dict[tuple[Recording, bool], Intervals] = {}
    for one in (one for one in review if one.source):
        if not (named := by_name.get(one.source)):
            raise BadInput(
                f"Its review names {one.source}, which is no recording. Review it again."
            )
        for run in runs:
            if run is named or are_copies(run, named):
                spans.setdefault((run, one.value), []).append((one.onset, one.onset + one.duration))
    return [
        _with_reviewed_spans(run, spans.get((run, True), []), spans.get((run, False), []))
        for run in runs
    ]


def _with_reviewed_spans(run: Recording, rejected: Intervals, restored: Intervals) -> Recording:
    """Add the rejected spans as artefacts, and cut the restored ones out of the run's own."""
    if not (rejected or restored):
        return run
    events = [Event(start, stop, "artefact", "review") for start, stop in rejected]
    for event in run.events:
        if event.kind == "artefact" and event.stop > event.start:
            left = without([event[:2]], restored)
            events += [event._replace(start=start, stop=stop) for start, stop in left]
        else:
            events.append(event)
    return replace(run, events=sorted(events), vouched=tuple(restored))
