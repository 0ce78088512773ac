"""How often normal tissue looks abnormal, for the tests that hold the stated figures."""

import pandas as pd
import pytest

from bids_normmap.abnormality.summary import abnormality_finding
from bids_normmap.norms.provenance import CALIBRATION
from bids_normmap.terms.regions import hemisphere, lobe


def measured(case, scores):
    """Percent of z beyond 1.96 and of subjects with p < 0.05, which must be what users are told."""
    z = scores.filter(regex="^z_").dropna()
    p = scores.groupby("participant_id")["p_corrected"].min().dropna()
    values, patients = 100 * (z.abs() > 1.96).to_numpy().mean(), 100 * (p < 0.05).mean()
    print(f"{case}: {values:.1f}% of values, {patients:.1f}% of {len(p)} subjects")
    assert CALIBRATION[case][:2] == pytest.approx((values, patients), abs=0.25)
    return values, patients


def quoted(case):
    """What a run says of this case."""
    return f"({CALIBRATION[case].on}), this kind of reference put {CALIBRATION[case].values:g}%"


def pretend_resections(scores):
    """A row for each lobe of each side of each subject: whether its interval misses 0.5.

    Single regions are left out: their interval is wide, and would hide the others' misses.
    """
    rows = []
    for _, own in scores.dropna(subset="abnormality").groupby("participant_id"):
        lobes, sides = own["region"].map(lobe), own["region"].map(hemisphere)
        for name, side in set(zip(lobes.dropna(), sides[lobes.notna()], strict=True)):
            marked = own.assign(resected=(lobes == name) & (sides == side))
            found = abnormality_finding(("", ""), None, "", marked, [])
            if found.has_drs and found.n_resected > 1:
                rows.append((name, side, not found.drs_low <= 0.5 <= found.drs_high))
    return pd.DataFrame(rows, columns=["lobe", "side", "misses"])


def stacked_scores(output):
    paths = sorted(output.glob("sub-*/*eeg/*_desc-regions_abnormality.tsv"))
    read = (pd.read_csv(p, sep="\t").assign(participant_id=p.parts[-3]) for p in paths)
    return pd.concat(read, ignore_index=True)
