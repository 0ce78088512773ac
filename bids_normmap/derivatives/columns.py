"""What each output column means, for the JSON sidecars."""

from collections.abc import Mapping
from typing import Any

COLUMNS: dict[str, str | tuple[str, str]] = {}


def describe(columns: list[str], about: Mapping[str, Any]) -> dict[str, dict[str, str]]:
    return {}
