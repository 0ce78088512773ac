"""The other formats that MNE reads. Units and events are as MNE gives them."""

import glob
import logging
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from bids_normmap import notes
from bids_normmap.dataset.runs import times
from bids_normmap.dataset.runs.channels import INTRACRANIAL
from bids_normmap.dataset.runs.events import Label
from bids_normmap.dataset.signals import filters
from bids_normmap.dataset.signals.base import Header, Piece
from bids_normmap.dataset.signals.free_text import texts_in
from bids_normmap.dataset.tables.text import read_text
from bids_normmap.extras import import_extra
from bids_normmap.importing.person import Person, birth_date
from bids_normmap.importing.vendors import companions
from bids_normmap.importing.vendors.base import VendorFile

_BLACKROCK = (".ns1", ".ns2", ".ns3", ".ns4", ".ns5", ".ns6")
_READERS = {".fif": "fif", ".gdf": "gdf", ".cnt": "cnt", ".cdt": "curry", ".mff": "egi"}
_READERS |= {".nedf": "nedf", ".nxe": "eximia", **dict.fromkeys(_BLACKROCK, "nsx")}
EXTENSIONS = tuple(_READERS)
_NEEDS = {"ant": ["antio"], "curry": ["curryreader"], "egi": ["mffpy", "defusedxml"]}
_NEEDS |= {"nedf": ["defusedxml"]}
_IN_UTC = ("ant", "nedf", "nsx")  # by definition; MNE calls the others' local clocks UTC too
_FREE_BYTES = {"nsx": slice(30, 286), "gdf": slice(8, 152), "cnt": slice(21, 225)}
_EVENTS_FROM = {"nsx": [".nev"], "ant": [".evt"]}
_TYPES = {kind: kind.upper() for kind in ("eeg", "seeg", "ecog", "dbs", "ecg", "eog", "emg")}
_TYPES |= {"stim": "TRIG"}


class ThroughMne(VendorFile):
    def _read_header(self) -> Header:
        import mne

        self._format = kind = _format_of(self.path)
        with (
            _root_handlers_restored(),
            warnings.catch_warnings(record=True, action="always") as said,
            mne.use_log_level("warning"),
        ):
            for module in _NEEDS.get(kind, ()):
                import_extra(module, "vendors", f"Reading {self.path.name}")
            said.clear()  # a library's warnings on import are not about this file
            self._raw = raw = getattr(mne.io, f"read_raw_{kind}")(self.path)
        for text in [str(warning.message) for warning in said]:
            if "naming conventions" not in text:
                notes.warn(f"{self.path.name}, by MNE: {text}")
        self.types = [_TYPES.get(one, "MISC") for one in raw.get_channel_types()]
        # Where MNE does not know, it calls every channel EEG, or in Blackrock's files SEEG.
        if kind == "nsx" or not {*self.types} & {*INTRACRANIAL}:
            self.types = ["" if one in ("EEG", "SEEG") else one for one in self.types]
        self.bad = list(raw.info["bads"])
        self.person = _person(raw.info, self._free_text())
        self.may_be_utc = kind == "fif" and not raw.info["utc_offset"]
        self.events_from = _EVENTS_FROM.get(kind, ())
        is_voltage = [one not in ("MISC", "TRIG") for one in self.types]
        self._gains = np.where(is_voltage, 1e6, 1.0)
        rate, count = raw.info["sfreq"], len(raw.ch_names)
        low_pass = raw.info["lowpass"] if raw.info["lowpass"] < rate / 2 else 0  # MNE's "unknown"
        header = Header(
            names=[name.partition("\0")[0] for name in raw.ch_names],  # old memory may follow
            units=["µV" if one else "n/a" for one in is_voltage],
            rates=[rate] * count,
            pieces=[Piece(0.0, 0.0, raw.n_times / rate)],
            start=self._start(),
            filters=[filters.as_edf(raw.info["highpass"], low_pass)] * count,
        )
        if kind == "ant":
            header = replace(header, pieces=companions.ant_pieces(self.path, header))
        events = [
            (one["onset"], one["duration"], str(one["description"])) for one in raw.annotations
        ]
        events += companions.blackrock_comments(self.path) if kind == "nsx" else []
        labels = [
            Label(header.true_time(at - raw.first_time), length, text)
            for at, length, text in events
        ]
        return replace(header, annotations=labels)

    def _start(self) -> datetime | None:
        """Give the first sample's time on the ward's clock, or in UTC if only that is known."""
        if not (began := times.unless_placeholder(self._raw.info["meas_date"])):
            return None
        began += timedelta(seconds=self._raw.first_time)  # a cut file lacks sample 0
        if offset := self._raw.info["utc_offset"]:
            return began.astimezone(datetime.strptime(offset, "%z").tzinfo).replace(tzinfo=None)
        return began if self._format in _IN_UTC else began.replace(tzinfo=None)

    def _free_text(self) -> list[str]:
        """List the header's texts that MNE does not pass on."""
        if self._format in _FREE_BYTES:
            with self.path.open("rb") as file:
                return texts_in(file.read(300)[_FREE_BYTES[self._format]])
        if self._format == "egi" and (subject := self.path / "subject.xml").exists():
            return re.findall(r"<data[^>]*>([^<]*)", read_text(subject))
        if self._format == "curry":
            about = "".join(
                map(read_text, self.path.parent.glob(f"{glob.escape(self.path.name)}.dp[ao]"))
            )
            return re.findall(r"(?:Comments|CurrentSessionLabel) *=(.*)", about)
        return []

    def _read_samples(self, channels: Sequence[int], first: int, count: int) -> np.ndarray:
        picks, skip = list(channels), first % 5  # MNE fails on NEDF inside its packets of five
        volts = self._raw.get_data(picks, first - skip, first + count, verbose="error")[:, skip:]
        return (volts * self._gains[picks, None]).astype(np.float32)


@contextmanager
def _root_handlers_restored() -> Iterator[None]:
    """Remove the log handler that curryreader adds, which would repeat our messages."""
    handlers = logging.root.handlers.copy()
    try:
        yield
    finally:
        logging.root.handlers = handlers


def _format_of(path: Path) -> str:
    """Name MNE's reader. ANT and Neuroscan both call their files .cnt."""
    if (kind := _READERS[path.suffix.lower()]) != "cnt":
        return kind
    with path.open("rb") as file:
        return "ant" if file.read(4) in (b"RIFF", b"RF64") else "cnt"


def _person(info: Any, more: list[str]) -> Person:
    subject, device = info["subject_info"] or {}, info["device_info"] or {}
    fields = [*subject.values(), device.get("site"), device.get("serial")]
    fields += [info[name] for name in ("experimenter", "description", "proj_name")]
    born = subject.get("birthday")
    return Person(
        (*(text for text in fields if isinstance(text, str)), *more),
        birth_date(datetime.combine(born, time()) if born else None),
        {1: "M", 2: "F"}.get(subject.get("sex", 0)),
    )
