"""A cohort's outcome statistics, with their controls."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bids_normmap.abnormality.arrays import numbers
from bids_normmap.abnormality.finding import Finding, leading
from bids_normmap.abnormality.outcome import auc_with_interval, demographics, outcome_statistics
from bids_normmap.abnormality.resection import dice, drs_of_rows
from bids_normmap.abnormality.summary import by_segment
from bids_normmap.settings import Settings
from bids_normmap.terms.columns import EXAM, SEGMENT

PLAIN = "plain_drs_"  # before a feature's name: its D_RS without the map
MOST_BASELINES = 12  # features; a spectrum's bins are too many to list


def with_outcomes(subjects: pd.DataFrame, people: pd.DataFrame) -> pd.DataFrame:
    return subjects.join(people[["outcome", "ilae", "engel"]], on="participant_id")


def baselines(regions: pd.DataFrame, features: Sequence[str]) -> pd.DataFrame:
    """Compute each segment's map-free controls: Dice of spiking and resected, and power's D_RS."""
    features = features if len(features) <= MOST_BASELINES else []
    needed = regions.reindex(columns=[*SEGMENT, "spiking", "resected", *features])
    rows = []
    for exam, number, own in by_segment(needed):
        resected = numbers(own["resected"])
        power = np.array([own[name] for name in features], float).reshape(-1, len(resected))
        overlap = dice(own["spiking"], resected)
        rows.append([*exam, number, overlap, *drs_of_rows(power, resected[None])])
    table = pd.DataFrame(rows, columns=[*SEGMENT, "dice", *(PLAIN + name for name in features)])
    table = table.astype(dict.fromkeys(EXAM, object) | {"segment": float})
    return table.sort_values("segment", kind="stable")


def has_outcomes(standing: Sequence[Finding], people: pd.DataFrame) -> bool:
    """Tell whether any subject has both a D_RS and an outcome."""
    known = set(people.index[people["outcome"].notna()])
    return any(one.has_drs and one.participant_id in known for one in leading(standing))


def cohort_outcome(
    standing: Sequence[Finding], plain: pd.DataFrame, people: pd.DataFrame, settings: Settings
) -> dict[str, Any]:
    """Test D_RS against outcome, from the findings of the exam that represents each subject.

    ``leading`` holds the result. The keys at the top are those of each subject's first segment,
    which is the protocol's basis. ``plain`` is from :func:`baselines`.
    """
    outcomes, leads = people["outcome"], leading(standing)
    result = _statistics(leads, outcomes)
    segments = {n: _statistics(own, outcomes) for n, own in _by_order(standing).items()}
    first = plain.merge(pd.DataFrame([one.exam for one in leads], columns=EXAM, dtype=object))
    first = first.drop_duplicates("participant_id").set_index("participant_id")
    return (
        {"leading": result}
        | segments.get(1, result)
        | {
            "good": {"ilae": settings.good_ilae, "engel": settings.good_engel},
            "segments": segments or {1: result},
            "without_the_map": {
                name.removeprefix(PLAIN): auc_with_interval(first[name], outcomes)
                for name in first
                if name.startswith(PLAIN)
            },
            # Here more overlap should mean a better outcome.
            "spiking_dice": auc_with_interval(-first["dice"].astype(float), outcomes)
            if "dice" in first
            else None,
            "demographics": demographics(
                people.loc[[one.participant_id for one in leads if one.has_drs]]
            ),
        }
    )


def _statistics(findings: Sequence[Finding], outcomes: pd.Series) -> dict[str, Any]:
    """Test D_RS against outcome, and name the basis that most of the findings have."""
    values = pd.Series({one.participant_id: one.drs for one in findings}, dtype=float)
    counted = [one for one in findings if one.has_drs] or findings
    [(basis, _)] = Counter(one.basis for one in counted).most_common(1)
    return {"basis": basis} | outcome_statistics(values, outcomes)


def _by_order(standing: Sequence[Finding]) -> dict[int, list[Finding]]:
    """Group the segments' findings into each subject's first, second and so on."""
    by_order, count = defaultdict(list), Counter[str]()
    for finding in (one for one in standing if one.segment is not None):
        count[finding.participant_id] += 1
        by_order[count[finding.participant_id]].append(finding)
    return by_order
