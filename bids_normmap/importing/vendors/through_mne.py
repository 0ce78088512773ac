"""The other formats that MNE reads. Units, times and events are as MNE gives them."""

import warnings
from collections.abc import Sequence
from datetime import datetime, time, timedelta

import numpy as np

from bids_normmap import notes
from bids_normmap.dataset.runs import times
from bids_normmap.dataset.runs.channels import INTRACRANIAL
from bids_normmap.dataset.runs.events import Label
from bids_normmap.dataset.signals import filters
from bids_normmap.dataset.signals.base import Header, Piece
from bids_normmap.importing.person import Person, birth_date
from bids_normmap.importing.vendors.base import VendorFile

_BLACKROCK = (".ns2", ".ns3", ".ns5")
EXTENSIONS = (".fif", ".gdf", ".cnt", ".cdt", ".mff", ".nedf", ".nxe", *_BLACKROCK)
_TYPES = {kind: kind.upper() for kind in ("eeg", "seeg", "ecog", "dbs", "ecg", "eog", "emg")}
_TYPES |= {"stim": "TRIG"}
_IDENTIFYING = ("his_id", "first_name", "middle_name", "last_name")


class ThroughMne(VendorFile):
    def _read_header(self) -> Header:
        import mne

        is_blackrock = self.path.suffix.lower() in _BLACKROCK  # read_raw knows only .ns3
        read = mne.io.read_raw_nsx if is_blackrock else mne.io.read_raw
        with warnings.catch_warnings(record=True, action="always") as said:
            self._raw = raw = read(self.path, verbose="warning")
        for text in [str(warning.message) for warning in said or ()]:
            if "naming conventions" not in text:
                notes.warn(f"{self.path.name}, by MNE: {text}")
        self.types = [_TYPES.get(kind, "MISC") for kind in raw.get_channel_types()]
        # Where MNE does not know, it calls every channel EEG, or in Blackrock's files SEEG.
        if is_blackrock or not {*self.types} & {*INTRACRANIAL}:
            self.types = ["" if kind in ("EEG", "SEEG") else kind for kind in self.types]
        self.bad = list(raw.info["bads"])
        self.person = _person(raw.info["subject_info"] or {})
        is_voltage = [kind not in ("MISC", "TRIG") for kind in self.types]
        self._gains = np.where(is_voltage, 1e6, 1.0)
        rate, count = raw.info["sfreq"], len(raw.ch_names)
        low_pass = raw.info["lowpass"] if raw.info["lowpass"] < rate / 2 else 0  # MNE's "unknown"
        return Header(
            names=list(raw.ch_names),
            units=["µV" if one else "n/a" for one in is_voltage],
            rates=[rate] * count,
            pieces=[Piece(0.0, 0.0, raw.n_times / rate)],
            start=self._start(),
            filters=[filters.as_edf(raw.info["highpass"], low_pass)] * count,
            annotations=[
                Label(one["onset"] - raw.first_time, one["duration"], str(one["description"]))
                for one in raw.annotations
            ],
        )

    def _start(self) -> datetime | None:
        """MNE calls every clock UTC. Its date is that of sample 0, which a cut file lacks."""
        began = times.from_header(self._raw.info["meas_date"])
        return began and began.replace(tzinfo=None) + timedelta(seconds=self._raw.first_time)

    def _read_samples(self, channels: Sequence[int], first: int, count: int) -> np.ndarray:
        picks = list(channels)
        volts = self._raw.get_data(picks, first, first + count, verbose="error")
        return (volts * self._gains[picks, None]).astype(np.float32)


def _person(subject: dict) -> Person:
    born = subject.get("birthday")
    return Person(
        tuple(str(subject.get(name, "")) for name in _IDENTIFYING),
        birth_date(datetime.combine(born, time()) if born else None),
        {1: "M", 2: "F"}.get(subject.get("sex", 0)),
    )
