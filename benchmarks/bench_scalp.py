"""A minute of 19 channels as 114 regional series, beside MNE's inverse and label extraction."""

import sys
from pathlib import Path

import mne
import numpy as np
from measuring import timed

from bids_normmap.anatomy.catalogue import surface_atlas
from bids_normmap.scalp.head import LeadField, forward_model, lead_field
from bids_normmap.scalp.inverse import projector, regional_inverse
from bids_normmap.scalp.sensors import standard_places

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.scalp.recordings import TEN_TWENTY, labels_of, mne_route

timed(
    "template head, all 10-05 places (once)", lambda: lead_field(standard_places().to_numpy(), None)
)
forward = forward_model(
    standard_places().loc[[name.lower() for name in TEN_TWENTY]].to_numpy(), None
)
field, atlas = LeadField.of(forward), surface_atlas("lausanne2018-scale2")
signal = np.random.default_rng(0).normal(size=(19, 60 * 250))
raw = mne.io.RawArray(signal, mne.create_info(forward.ch_names, 250, "eeg"), verbose="error")
labels = labels_of(atlas, regional_inverse(field, projector(19), atlas).index)

ours = timed(
    "one matrix", lambda: regional_inverse(field, projector(19), atlas).to_numpy() @ signal
)
print(f"  {timed('plain MNE', lambda: mne_route(raw, forward, labels)) / ours:.0f} times ours")
