"""The order of a subject's sessions."""

import re


def session_order(label: str) -> tuple[int, str]:
    """Return a sort key for sessions without a time: ``pre`` before ``post``, 2 before 10."""
    label = str(label).lower()
    stage = label.startswith("post") - label.startswith("pre")
    return stage, re.sub(r"\d+", lambda number: number[0].zfill(20), label)
