"""Wakefulness and sleep, the two states that an exam's results are split into."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

Rows: TypeAlias = pd.DataFrame | Mapping[str, np.ndarray]
STATES_APART = ("wake", "sleep")
ANY = "any"  # all the time, whatever its state


def broad_state(state: str) -> str:
    """Reduce a value of ``--state`` to wake, sleep or any."""
    return state if state in ("wake", ANY) else "sleep"


def other_states(state: str) -> list[str]:
    """List the states that get results of their own, beside that of ``--state``."""
    return [other for other in STATES_APART if other != broad_state(state)]


def has_time_in(rows: Rows, state: str | None) -> bool:
    """Tell whether spikes were searched for in time known to be of this state."""
    column = f"spike_minutes_{state}"
    return column in rows and bool((rows[column] > 0).any())


def rates_in(rows: Rows, state: str | None) -> dict[str, Any]:
    """Return a state's spike_rate and spike_minutes, to replace the totals; empty if no time."""
    names = ("spike_rate", "spike_minutes") if has_time_in(rows, state) else ()
    return {name: rows[f"{name}_{state}"] for name in names}
