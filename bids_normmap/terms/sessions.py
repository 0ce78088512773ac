"""The order of a subject's sessions."""

import re


def session_order(label: str) -> tuple[int, str]:
    """Give the sort key of a session without a time: ``pre`` before ``post``, and 2 before 10."""
    label = str(label).lower()
    stage = label.startswith("post") - label.startswith("pre")
    return stage, re.sub(r"\d+", lambda number: number[0].zfill(20), label)
