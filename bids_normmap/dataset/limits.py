"""Sizes far beyond real use. Past them a file is taken to be damaged, and refused at once."""

from bids_normmap.errors import BadInput

LIMITS = {
    "bytes in a text file": 500_000_000,
    "columns in a table": 5_000,
    "cells in a table": 50_000_000,
    "rows in a sheet": 1_048_576,  # Excel's own limit
    "empty cells in a sheet": 2_000_000,
    "voxels": 1_000_000_000,
    "channels": 4_096,
    "samples per second": 200_000,
    "days in one recording": 120,
}


def check_limits(file_name: str, what: str, amount: float, remedy: str = "split it") -> None:
    if not amount <= LIMITS[what]:
        raise BadInput(
            f"{file_name} has {amount:,.0f} {what}, and the limit is {LIMITS[what]:,}. "
            f"If the file is sound, {remedy}."
        )
