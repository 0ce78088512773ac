"""An output folder, opened as DataFrames and MNE objects."""

import html
import shutil
from functools import cached_property
from pathlib import Path
from typing import Any

import mne
import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.finding import Finding, leading
from bids_normmap.abnormality.wording import verdict_items
from bids_normmap.api.maps import NormativeMap, read_map
from bids_normmap.api.plots import plot_brain
from bids_normmap.cohort.subjects import statuses
from bids_normmap.dataset.runs.times import stem
from bids_normmap.derivatives.files import read_json, read_table
from bids_normmap.derivatives.findings import read_findings
from bids_normmap.derivatives.layout import ExamFolder, exam_folders, group_folder
from bids_normmap.derivatives.records import read_record
from bids_normmap.derivatives.scores import regions_of_finding, scores_kind
from bids_normmap.derivatives.signals import signal_file, spectrum_file
from bids_normmap.derivatives.staging import finish_swap
from bids_normmap.derivatives.stale import warn_if_stale
from bids_normmap.derivatives.timecourses import read_timecourse
from bids_normmap.errors import NoMatch, NoUsableInput, UsageError, writing
from bids_normmap.workflows.outcome import REGIONS


def read_results(output: str | Path, datatype: str | None = None) -> "Results":
    """Open the output folder of either level, or of ``normmap outcome``.

    Parameters
    ----------
    output : str or pathlib.Path
        The folder.
    datatype : {"ieeg", "eeg"}, optional
        Where it holds both kinds; by default the intracranial results.

    Returns
    -------
    Results
        It reads each file when you ask for it.

    Raises
    ------
    NormmapError
        If the folder holds no results.

    Examples
    --------
    >>> import bids_normmap as nm
    >>> nm.read_results("out").regions("01")  # doctest: +SKIP
    """
    finish_swap(output := Path(output))
    for kind in [datatype] if datatype else ["ieeg", "eeg"]:
        folder = output if (output / "subjects.tsv").exists() else group_folder(output, kind)
        has_exams = any(one.file("record").exists() for one in exam_folders(output, kind))
        if (folder / "subjects.tsv").exists() or has_exams:
            warn_if_stale(folder)
            return Results(output, folder, kind)
    raise NoUsableInput(f"{output} holds no results. Give the output folder of a run.")


class Results:
    """The results of a run, from :func:`read_results`, :func:`analyse` or :func:`run_table`.

    A method's ``subject`` may be left out where there is only one. Without a ``session``, it takes
    the exam that stands for the subject in ``subjects``.

    Attributes
    ----------
    subjects : pandas.DataFrame
        A row per subject; before the group level, only their status.
    findings : pandas.DataFrame
        Every finding. The answer is in the rows whose ``leads`` is 1.
    outcome : dict
        D_RS against surgical outcome, with the result under ``leading``; empty without outcomes.
    map : NormativeMap
        The cohort's own.
    reference : NormativeMap
        The one that the scores came from.
    """

    def __init__(self, output: Path, group: Path, datatype: str) -> None:
        self.output, self._group, self._datatype = output, group, datatype

    @cached_property
    def subjects(self) -> pd.DataFrame:
        if (self._group / "subjects.tsv").exists():
            return read_table(self._group / "subjects.tsv")
        folders = (one for one in self._folders.values() if one.file("record").exists())
        return statuses({one.exam: read_record(one) for one in folders})

    @cached_property
    def findings(self) -> pd.DataFrame:
        return read_table(self._of_group("findings.tsv"))

    @cached_property
    def outcome(self) -> dict[str, Any]:
        return read_json(path) if (path := self._group / "outcome.json").exists() else {}

    @cached_property
    def map(self) -> NormativeMap:
        return read_map(self._of_group("normmap.tsv"))

    @cached_property
    def reference(self) -> NormativeMap:
        return read_map(self._of_group("reference.tsv"))

    def regions(self, subject: str | None = None, session: str | None = None) -> pd.DataFrame:
        """Give the scores behind a subject's leading finding, with a row per region."""
        exam = self._exam(subject, session)
        if self._group == self.output:
            return self._rows_of(exam, REGIONS).set_index("region")
        lead = self._lead(exam)
        return regions_of_finding(lead, read_table(self._file(exam, scores_kind(lead)))).set_index(
            "region"
        )

    def channels(self, subject: str | None = None, session: str | None = None) -> pd.DataFrame:
        """Give each channel's place, marks and spike rate, with its first segment's scores."""
        exam = self._exam(subject, session)
        if self._group == self.output:
            return self._rows_of(exam, "scores_channels.tsv")
        channels = read_table(self._file(exam, "channels")).set_index("name")
        if not (path := self._folders[exam].file("channel_scores")).exists():
            return channels
        scores = read_table(path).set_index("name")
        first = scores[scores["segment"] == scores["segment"].min()]
        return channels.join(first.drop(columns=channels.columns.intersection(first.columns)))

    def spikes(
        self, subject: str | None = None, session: str | None = None, recording: str | None = None
    ) -> mne.Annotations:
        """Give the detected spikes. ``recording`` is part of a name, where there are several."""
        exam = self._exam(subject, session)
        channels = read_table(self._file(exam, "channels")).set_index("name")
        files = sorted(self._folders[exam].path.glob("*_desc-spikes_events.tsv"))
        wanted = stem(recording or "").removesuffix("_ieeg")
        if len(chosen := [path for path in files if wanted in path.name]) != 1:
            names = notes.listed(
                path.name.removesuffix("_desc-spikes_events.tsv") for path in files
            )
            raise NoMatch(
                f"Name one recording that was searched for spikes: {names or 'there is none'}."
            )
        events = read_table(chosen[0], all_as_text=True)
        derived = channels.dropna(subset="anode")
        ends = {name: (row["anode"], row["cathode"]) for name, row in derived.iterrows()}
        named = [ends.get(name, (name,)) for name in events["channel"]]
        return mne.Annotations(events["onset"].astype(float), 0.0, "spike", ch_names=named)

    def timecourse(self, subject: str | None = None, session: str | None = None) -> pd.DataFrame:
        """Give D_RS in each window, from ``--continuous`` or from a table of windows."""
        if (course := read_timecourse(self.output, *self._exam(subject, session))).empty:
            raise NoMatch("There is no time course. Run both levels with --continuous.")
        return course

    def signal(
        self, subject: str | None = None, session: str | None = None, segment: int = 1
    ) -> mne.io.Raw:
        """Give a segment as it was preprocessed."""
        path = signal_file(self._folder(self._exam(subject, session)), segment, "all")
        return mne.io.read_raw_fif(_existing(path), verbose="error")

    def spectrum(
        self, subject: str | None = None, session: str | None = None, segment: int = 1
    ) -> mne.time_frequency.Spectrum:
        """Give a segment's spectra."""
        path = spectrum_file(self._folder(self._exam(subject, session)), segment, "all")
        return mne.time_frequency.read_spectrum(_existing(path))

    def plot(
        self,
        subject: str | None = None,
        session: str | None = None,
        column: str = "abnormality",
        axes: Any = None,
    ) -> Any:
        """Draw a column of :meth:`regions` on the brain, with the resection outlined."""
        regions = self.regions(subject, session)
        if column not in regions:
            raise UsageError(f"The regions have no column {column}; see results.regions().")
        atlas = read_json(self._of_group("subjects.json"))["Settings"]["atlas"]
        resected = regions.index[regions.reindex(columns=["resected"])["resected"] == 1]
        look: dict[str, Any] = (
            {"cmap": "magma_r", "vmin": 0, "vmax": 6} if column == "abnormality" else {}
        )
        return plot_brain(regions[column], atlas, resected=resected, axes=axes, **look)

    def save(self, folder: str | Path) -> None:
        """Copy all the files to a new or empty folder."""
        if (folder := Path(folder)).exists() and any(folder.glob("*")):
            raise UsageError(f"{folder} is not empty. Choose a new folder.")
        with writing(folder):
            shutil.copytree(self.output, folder, dirs_exist_ok=True)

    def __repr__(self) -> str:
        lead = self.outcome.get("leading", {})
        auc = f", AUC {lead['auc']:.2f}" if lead.get("auc") is not None else ""
        if len(self._leads) == 1:
            [one] = self._leads.values()
            regions = notes.listed(verdict_items(one), 3)
            return f"<Results | {one.participant_id}, stands out: {regions}>"
        return f"<Results | {len(self.subjects)} subjects{auc}>"

    def _repr_html_(self) -> str:
        leads = self.findings.query("leads == 1") if self._leads else self.subjects
        shown = leads.filter(
            ["participant_id", "status", "marker", "verdict", "regions", "p", "drs"]
        )
        table = shown.round(3).to_html(max_rows=20, index=False, na_rep="n/a")
        return f"<p>{html.escape(repr(self))}. For research only.</p>{table}"

    @cached_property
    def _folders(self) -> dict[tuple[str, str], ExamFolder]:
        found = (
            one
            for root in (self.output, self.output / "pooled")
            for one in exam_folders(root, self._datatype)
        )
        return {(one.exam.participant_id, one.exam.session): one for one in found}

    @cached_property
    def _leads(self) -> dict[tuple[str, str], Finding]:
        path = self._group / "findings.tsv"
        return {one.exam: one for one in leading(read_findings(path))} if path.exists() else {}

    def _exam(self, subject: str | None, session: str | None) -> tuple[str, str]:
        """Resolve an exam, by default of the only subject and its representative session."""
        rows = self.subjects.fillna({"session": ""}).drop_duplicates("participant_id")
        if subject is not None:
            labels = rows["participant_id"].str.removeprefix("sub-")
            rows = rows[labels == str(subject).removeprefix("sub-")]
        if len(rows) != 1:
            raise NoMatch(
                f"Name one of the subjects {notes.listed(self.subjects['participant_id'])}."
            )
        own = rows["session"].iloc[0] if session is None else str(session).removeprefix("ses-")
        return rows["participant_id"].iloc[0], own

    def _lead(self, exam: tuple[str, str]) -> Finding:
        """Return the exam's leading finding, or raise NoMatch if it has no scores."""
        self._of_group("findings.tsv")
        if exam not in self._leads:
            raise NoMatch(f"{' '.join(exam).strip()} has no scores; results.subjects says why.")
        return self._leads[exam]

    def _folder(self, exam: tuple[str, str]) -> ExamFolder:
        if exam not in self._folders:
            raise NoMatch(
                f"{self.output.name} holds no recording's results for {' '.join(exam).strip()}."
            )
        return self._folders[exam]

    def _file(self, exam: tuple[str, str], kind: str) -> Path:
        return _existing(self._folder(exam).file(kind))

    def _of_group(self, name: str) -> Path:
        """Return the path of a group-level file, or raise NoMatch if it is absent."""
        if not (path := self._group / name).exists():
            remedy = (
                ""
                if self._group == self.output
                else " Run the group level, or see results.subjects."
            )
            raise NoMatch(f"These results have no {name}.{remedy}")
        return path

    def _rows_of(self, exam: tuple[str, str], name: str) -> pd.DataFrame:
        table = read_table(self._of_group(name))
        who = table.reindex(columns=["participant_id", "session"]).astype(object).fillna("")
        if (rows := table[(who == list(exam)).all(axis=1)]).empty:
            raise NoMatch(f"{name} has no row of {' '.join(exam).strip()}; see results.subjects.")
        return rows


def _existing(path: Path) -> Path:
    if not path.exists():
        raise NoMatch(f"There is no {path.name}; results.subjects says why.")
    return path
