"""One patient's recording in memory, taken through the same import and levels as a dataset."""

import logging
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mne
import pandas as pd

from bids_normmap import notes
from bids_normmap.api.inputs import DEFAULTS, as_contacts, require_type
from bids_normmap.api.results import Results, read_results
from bids_normmap.errors import Excluded, UsageError
from bids_normmap.importing.request import USUAL_TASK, Request
from bids_normmap.settings import Settings
from bids_normmap.terms import names
from bids_normmap.workflows.group import run_group
from bids_normmap.workflows.import_patient import add_patient
from bids_normmap.workflows.participant import run_participant

_OF_SHARING = ("No true start time", "no offset from UTC", "may identify", "Made the key")


def analyse(
    raw: mne.io.BaseRaw,
    contacts: pd.DataFrame | mne.channels.DigMontage | None = None,
    space: str | None = None,
    settings: Settings = DEFAULTS,
    *,
    task: str = USUAL_TASK,
    facts: Mapping[str, Any] | None = None,
    output: str | Path | None = None,
) -> Results:
    """Find one patient's abnormal and spiking regions, exactly as both levels of the app do.

    It chooses segments away from annotated seizures, searches for spikes, and scores the median
    map. The recording is copied to a temporary folder meanwhile.

    Parameters
    ----------
    raw : mne.io.Raw
        The whole recording, as recorded, with its annotations: cropping drops those of seizures
        nearby, whose time is then not avoided. Pairs such as ``LA1-LA2`` are
        taken as bipolar; ``Settings(reference="bipolar")`` derives pairs from contacts.
    contacts : pandas.DataFrame or mne.channels.DigMontage, optional
        By name, or with a column ``name``: ``x``, ``y`` and ``z`` in mm, and any marks such as
        ``resected``; see :doc:`/import`. Without them, nothing is scored; the Raw's own montage
        is not used, since MNE moves it to a frame of its own.
    space : {"MNI152", "fsaverage", "Talairach"}, optional
        Of the coordinates. By default ``settings.space``, or that of a montage in ``mni_tal``.
    settings : Settings
        Those of both levels.
    task : str
        ``"rest"`` or ``"sleep"``, if you know the state.
    facts : mapping, optional
        Clinical facts, such as ``{"age": 34, "sex": "F"}``.
    output : str or pathlib.Path, optional
        A new folder in which to keep the files, with the report. By default they last as long as
        the result, and there is no report.

    Returns
    -------
    Results
        With ``findings``, ``regions()``, ``channels()``, ``spikes()`` and ``plot()``.

    Raises
    ------
    NormmapError
        If the contacts match no channel, their space is unknown, or no segment is usable.

    Examples
    --------
    >>> import bids_normmap as nm
    >>> nm.analyse(raw, contacts, "MNI152").findings.query("leads == 1")  # doctest: +SKIP
    """
    if output and Path(output).exists() and any(Path(output).glob("*")):
        raise UsageError(f"{output} is not empty. Choose a new folder.")
    given = settings.model_dump(exclude_unset=True, exclude={"space"})
    quiet = Settings.model_validate(given | {"skip_reports": True})
    kept = Path(output or tempfile.mkdtemp(prefix="normmap-"))
    try:
        with tempfile.TemporaryDirectory() as name:
            stated = {fact.lower(): str(value) for fact, value in (facts or {}).items()}
            about = _saved(contacts, space or settings.space, Path(name))
            about |= {"tasks": [task], "facts": stated}
            bids = _measure(raw, Path(name), kept, quiet, **about)
            run_group(bids, kept, Settings.model_validate(given) if output else quiet)
    except BaseException:
        if not output:
            shutil.rmtree(kept, ignore_errors=True)
        raise
    results = read_results(kept)
    if not output:
        weakref.finalize(results, shutil.rmtree, kept, ignore_errors=True)
    return results


def find_spikes(raw: mne.io.BaseRaw, settings: Settings = DEFAULTS) -> mne.Annotations:
    """Detect interictal spikes, as the app does under ``--continuous``.

    Parameters
    ----------
    raw : mne.io.Raw
        Intracranial EEG, as recorded. It is searched in windows of ``settings.monitor_window``,
        less bad channels, ``BAD`` stretches, windows that touch a seizure, and a last shorter one.
    settings : Settings
        ``reference`` applies.

    Returns
    -------
    mne.Annotations
        To add to the Raw's. Each has its channel in ``ch_names``; a derived pair has both
        its contacts.

    Raises
    ------
    NormmapError
        If there are too few good channels for the reference, or too little usable signal.

    Examples
    --------
    >>> import bids_normmap as nm
    >>> raw.set_annotations(raw.annotations + nm.find_spikes(raw))  # doctest: +SKIP
    """
    require_type(raw, mne.io.BaseRaw, "a continuous recording, as a Raw")
    whole = max(raw.n_times // raw.info["sfreq"], settings.window)  # a short clip is one window
    brief = {
        name: min(getattr(settings, name), whole) for name in ("min_duration", "monitor_window")
    }
    always = {
        "continuous": True,
        "skip_reports": True,
        "skip_spike_detection": False,
        "state": "any",
    }
    with tempfile.TemporaryDirectory() as name, _without_notes_on("No channel has a region"):
        _measure(raw, Path(name), Path(name, "out"), settings.changed(**brief | always))
        spikes = read_results(Path(name, "out")).spikes()
    spelled = names.match({name for own in spikes.ch_names for name in own}, raw.ch_names)
    channels = [tuple(spelled.get(name, name) for name in own) for own in spikes.ch_names]
    start = raw.annotations.orig_time
    onsets = spikes.onset + (raw.first_time if start else 0)
    return mne.Annotations(onsets, 0.0, "spike", start, ch_names=channels)


@contextmanager
def _without_notes_on(*topics: str) -> Iterator[None]:
    """Keep back the messages that only concern the temporary dataset."""

    def is_wanted(record: logging.LogRecord) -> bool:
        return not any(words in record.getMessage() for words in topics)

    notes.log.addFilter(is_wanted)
    try:
        yield
    finally:
        notes.log.removeFilter(is_wanted)


def _saved(contacts: object, space: str | None, folder: Path) -> dict[str, Any]:
    """Write the contacts as a table, and give the options that import it."""
    if contacts is None:
        return {}
    table, space = as_contacts(contacts, space)
    has_names = not isinstance(table.index, pd.RangeIndex) and "name" not in table
    table.to_csv(folder / "contacts.tsv", sep="\t", index=has_names, index_label="name")
    return {"contacts": folder / "contacts.tsv", "space": space, "units": "mm"}


def _measure(raw: Any, scratch: Path, output: Path, settings: Settings, **about: Any) -> Path:
    """Import a recording into a dataset of its own, and run the participant level on that."""
    require_type(raw, mne.io.BaseRaw, "a continuous recording, as a Raw")
    raw.save(recording := scratch / "recording_raw.fif", verbose="error")
    mains = settings.line_frequency or raw.info["line_freq"]
    request = Request(scratch / "bids", [recording], "01", key=scratch / "key", **about)
    with _without_notes_on(*_OF_SHARING):
        add_patient(request, settings.changed(line_frequency=mains))
    [exam] = run_participant(request.root, output, settings).subjects.to_dict("records")
    if exam["status"] != "ok":
        raise Excluded(f"The recording cannot be used: {exam['reason']}")
    return request.root
