"""Write docs/settings.md from the declared settings.

python scripts/write_settings_page.py
"""

from pathlib import Path

from bids_normmap.cli.options import choices, default_text, schema
from bids_normmap.settings import Settings
from bids_normmap.settings.declared import CONFIG_ONLY, SCOPES, flag

PAGE = Path(__file__).resolve().parents[1] / "docs" / "settings.md"
MARKER = "<!-- Below here, written by scripts/write_settings_page.py -->\n"


def page() -> str:
    lines = [PAGE.read_text(encoding="utf-8").partition(MARKER)[0] + MARKER]
    for scope, title in SCOPES.items():
        lines += [f"## {title}\n", "| Flag | Default | Meaning |", "|---|---|---|"]
        for name in Settings.names(scope):
            default = f"`{default_text(name)}`" if default_text(name) else ""
            values = ", ".join(f"`{choice}`" for choice in choices(name))
            meaning = schema(name)["description"] + (f". One of {values}" if values else "")
            meaning = meaning.replace("|", r"\|")
            spelled = f"[{name}]" if name in CONFIG_ONLY else flag(name)
            lines.append(f"| `{spelled}` | {default} | {meaning} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
