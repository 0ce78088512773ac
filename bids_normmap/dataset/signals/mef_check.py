"""Check that pymef was compiled correctly: on Arm Linux its default build misreads every sample."""

import tempfile
from functools import cache
from types import ModuleType

import numpy as np

RATE, SECONDS = 256, 4
START = 1_577_872_800_000_000  # µs


@cache
def reads_what_it_wrote(pymef: ModuleType) -> bool:
    samples = np.random.default_rng(0).normal(0, 100, RATE * SECONDS).astype(np.int32)
    span = [START, START + SECONDS * 10**6]
    about = {"sampling_frequency": RATE, "start_sample": 0, "recording_duration": SECONDS}
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/check.mefd"
        new = pymef.MefSession(path, "", new_session=True)
        new.write_mef_ts_segment_metadata(
            "A", 0, "", "", *span, about, {"recording_time_offset": 0}
        )
        new.write_mef_ts_segment_data("A", 0, "", "", RATE, samples)
        session = pymef.MefSession(path, None)
        try:
            return np.array_equal(session.read_ts_channels_uutc(["A"], span)[0], samples)
        finally:
            session.close()
