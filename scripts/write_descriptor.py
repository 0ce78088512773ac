"""Write the Boutiques descriptor from the declared settings."""

from pathlib import Path

from bids_normmap.cli.descriptor import descriptor

FILE = Path(__file__).resolve().parents[1] / "boutiques" / "bids-normmap.json"

if __name__ == "__main__":
    FILE.write_text(descriptor(), encoding="utf-8")
