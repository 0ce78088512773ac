"""Each paper's choices, as changes to the defaults."""

from typing import Any

NO_OUTLIERS = 1000.0  # as --outlier-threshold

BANDS = {
    "delta": ((1.0, 4.0),),
    "theta": ((4.0, 8.0),),
    "alpha": ((8.0, 13.0),),
    "beta": ((13.0, 30.0),),
    "gamma": ((30.0, 47.5), (52.5, 57.5), (62.5, 77.5)),
}

SCALP: dict[str, Any] = {
    "datatype": "eeg",
    "atlas": "lausanne2018-scale2",
    "min_rate": 100,
    "segment_duration": 60,
    "skip_start": 30,
    "segments": 1,
    "passband": (1.0, 47.5),
    "resample": 250,
    "bands": BANDS | {"gamma": ((30.0, 47.5),)},
    "metric": "relative",
}
"""The defaults for scalp EEG."""

PRESETS: dict[str, dict[str, Any]] = {
    "woodhouse2025": {},
    "taylor2022": {
        "datatype": "ieeg",
        "atlas": "lausanne2018-scale2",
        "bands": BANDS | {"gamma": ((30.0, 47.5), (52.5, 57.5), (62.5, 80.0))},
    },
    "janiukstyte2023": SCALP | {"score_scale": "linear", "outlier_threshold": NO_OUTLIERS},
    "wang2023": {
        "datatype": "ieeg",
        "atlas": "lausanne2018-scale2",
        "segment_duration": 30,
        "overlap": 0,
        "integration": "simpson",
        "good_ilae": 1,
    },
}
