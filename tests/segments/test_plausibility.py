"""``pytest -s`` prints the figures of docs/validation.md."""

from dataclasses import replace
from functools import cache

import mne
import numpy as np
import pytest

from bids_normmap import notes
from bids_normmap.segments.candidates import Segment
from bids_normmap.segments.measure import MeasuredSegment
from bids_normmap.segments.plausibility import warn_of_implausible
from bids_normmap.settings import Settings
from tests.builders import NAMES, add_run, app, brain_noise, warnings_of
from tests.spectra.signals import run


@cache
def patients(folder):
    raws = (mne.io.read_raw(path, verbose="error") for path in sorted(folder.rglob("*.edf")))
    return [run(raw.get_data() * 1e6, montage="recorded", mains=None) for raw in raws]


def share_warned(folder, words, gain=1, state=None):
    warned = []
    for analysis in patients(folder):
        sets = {"all": replace(analysis, psd=analysis.psd * gain**2)}
        with notes.collecting() as said:
            warn_of_implausible([MeasuredSegment(Segment(None, 0, 60, state), sets)], Settings())
        warned.append(words in str(said))
    print(f"{folder.name}, gain {gain}: '{words}' for {sum(warned)} of {len(warned)}")
    return np.mean(warned)


def test_unlabelled_sleep_is_noticed(real_data):
    assert share_warned(real_data("ieeg-sleep"), "looks like sleep") >= 0.9
    assert share_warned(real_data("ieeg-rest"), "looks like sleep") <= 0.1
    assert share_warned(real_data("ieeg-sleep"), "looks like sleep", state="wake") == 0


@pytest.mark.parametrize("name", ["ieeg-rest", "ieeg-sleep"])
def test_a_gain_of_ten_is_noticed(real_data, name):
    shares = [share_warned(real_data(name), "--scale-factor", gain) for gain in (1, 10, 0.1)]
    assert shares[0] <= 0.05 and min(shares[1:]) > 0.75


def test_both_stand_in_the_report_which_claims_no_state(tmp_path):
    slow = np.cumsum(brain_noise(len(NAMES)), axis=1)
    add_run(tmp_path / "in", task="interictal", signal=slow)
    out = tmp_path / "out"
    assert app(tmp_path / "in", out, "participant") == 0
    assert "looks like sleep" in warnings_of(out) and "--scale-factor" in warnings_of(out)
    assert app(tmp_path / "in", out, "group", reports=True) == 0
    subject, group = ((out / f"{name}.html").read_text("utf-8") for name in ("sub-01", "group"))
    assert "looks like sleep" in subject and "--scale-factor" in subject
    for page in (subject, group):
        assert "was not known" in page and "from wakefulness" not in page
