"""The spelling of a cohort filter."""

import re
from typing import Any

NUMBERS = ("age", "age_onset", "segment", "duration", "sampling_frequency")
WORDS = (
    *(
        "participant_id",
        "session",
        "site",
        "sex",
        "handedness",
        "group",
        "outcome",
        "epilepsy_side",
    ),
    *("state", "electrode_type", "type", "hemisphere"),
)


def parse_filter(text: str) -> tuple[str, str, list[Any]]:
    """Parse ``site=A,B``, ``site!=A``, ``age>=18`` or ``age=18-65`` to field, operator, values."""
    found = re.fullmatch(r"\s*(\w+)\s*(!=|<=|>=|=|<|>)\s*(\S.*)", text)
    if not found or found[1] not in NUMBERS + WORDS:
        raise ValueError(
            f"write FIELD=VALUE, where the field is one of {', '.join(NUMBERS + WORDS)}"
        )
    name, operator, values = found[1], found[2], [one.strip() for one in found[3].split(",")]
    if operator not in ("=", "!=") and (name in WORDS or len(values) > 1):
        raise ValueError(f"{operator} compares a number with one value")
    if name in WORDS:
        if name in ("sex", "handedness", "epilepsy_side", "hemisphere"):  # female, left
            return name, operator, [one[:1] for one in values]
        prefix = "sub-" if name == "participant_id" else ""
        return name, operator, [prefix + one.removeprefix(prefix) for one in values]
    if operator == "=" and (span := re.fullmatch(r"([\d.]+)\s*-\s*([\d.]+)", found[3].strip())):
        return name, "between", [float(span[1]), float(span[2])]
    return name, operator, list(map(float, values))


def checked_filters(filters: tuple[str, ...]) -> tuple[str, ...]:
    for text in filters:
        parse_filter(text)
    return filters
