"""An exam's measured segments as tables."""

from datetime import timedelta
from typing import Any

import pandas as pd

from bids_normmap.norms.regional import average_regions
from bids_normmap.settings import Settings
from bids_normmap.spectra.metrics import feature_names
from bids_normmap.workflows.channels import reference_of
from bids_normmap.workflows.measure import Measured


def tabulate(
    measured: list[Measured], channels: pd.DataFrame, settings: Settings
) -> dict[str, pd.DataFrame]:
    """The exam's tables, by their kind in the output's layout."""
    by_channel, by_region, dropped = {}, {}, []
    for number, one in enumerate(measured, 1):
        for which, analysis in one.sets.items():
            rows = channels.loc[analysis.names, ["region"]].join(analysis.features)
            by_channel[number, which] = rows.rename_axis("name")
            regions = average_regions(rows, feature_names(settings), settings)
            by_region[number, which] = regions.set_index("region")
            dropped += [(number, which, name, why) for name, why in analysis.dropped.items()]
    segments = [_segment_row(number, one, settings) for number, one in enumerate(measured, 1)]
    return {
        "segments": pd.DataFrame(segments),
        "dropped": pd.DataFrame(dropped, columns=["segment", "set", "name", "reason"]),
        "channel_power": pd.concat(by_channel, names=["segment", "set"]).reset_index(),
        "region_power": pd.concat(by_region, names=["segment", "set"]).reset_index(),
    }


def _segment_row(number: int, measured: Measured, settings: Settings) -> dict[str, Any]:
    segment, recording = measured.segment, measured.segment.recording
    start = recording.start and recording.start + timedelta(seconds=segment.onset)
    compromises = [name for name, made in segment.compromise._asdict().items() if made]
    if segment.state and "state_unknown" in compromises:
        compromises.remove("state_unknown")  # the signal told it
    compromises += ["artefacts"] * bool(segment.artefacts)
    return {
        "segment": number,
        "source": recording.files.source,
        "onset": segment.onset,
        "duration": segment.duration,
        "usable_duration": measured.sets["all"].usable_duration,
        "acq_time": start and start.isoformat(),
        "state": segment.state,
        "state_origin": segment.state_origin,
        "compromises": ", ".join(compromises) or None,
        "sampling_frequency": recording.rate,
        "reference": reference_of(recording, settings),
    }
