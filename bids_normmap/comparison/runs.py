"""``normmap compare`` on output folders: how D_RS and the AUC hold up across settings."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.finding import Finding, leading, of_representative_exams
from bids_normmap.abnormality.outcome import auc_with_interval
from bids_normmap.derivatives.files import read_json, read_table
from bids_normmap.derivatives.findings import findings_in_summary, read_findings
from bids_normmap.derivatives.study import read_study
from bids_normmap.settings.declared import differences, shown


def compare_runs(folders: Mapping[str, Path]) -> dict[str, pd.DataFrame]:
    """Compare named group folders with the first, computing AUCs on the subjects they share."""
    subjects = {
        n: read_table(f / "subjects.tsv").set_index("participant_id") for n, f in folders.items()
    }
    values = pd.DataFrame(
        {name: table.get("drs") for name, table in subjects.items()}, dtype=float
    ).dropna(how="all")
    if values.empty:
        return {}
    first, shared = next(iter(folders)), values.dropna()
    settings = {name: _choices(folder) for name, folder in folders.items()}
    leads = {name: _leading(folder, subjects[name]) for name, folder in folders.items()}
    led = pd.DataFrame(
        {name: {one.participant_id: one.drs for one in own} for name, own in leads.items()},
        dtype=float,
    ).dropna()
    if len(led) < max(sum(one.has_drs for one in own) for own in leads.values()):
        notes.warn(
            f"The AUCs here are of the {len(led)} subjects who have a D_RS in every run, so they "
            "can differ from each run's own."
        )
    rows = []
    for name, table in subjects.items():
        found = auc_with_interval(shared[name], table.get("outcome"))
        low, high = found["auc_interval"] or (None, None)
        varies = shared[[name, first]].nunique().min() > 1
        row: dict[str, Any] = {
            "run": name,
            "differs_in": "; ".join(differences(settings[name], settings[first])) or None,
        }
        lead = auc_with_interval(led[name], table.get("outcome"))
        row["basis"] = next((one.basis for one in leads[name] if one.has_drs), None)
        row["leading_n"] = lead["n_good"] + lead["n_poor"]
        row["leading_auc"] = lead["auc"]
        row["leading_auc_low"], row["leading_auc_high"] = lead["auc_interval"] or (None, None)
        row |= {"n_with_drs": values[name].count(), "n_shared": len(shared)}
        row |= {"auc": found["auc"], "auc_low": low, "auc_high": high}
        row["drs_rho"] = shared[name].corr(shared[first], method="spearman") if varies else None
        rows.append(row | {"drs_change": (shared[name] - shared[first]).abs().median()})
    choices = pd.DataFrame(
        {name: {k: shown(v) for k, v in own.items()} for name, own in settings.items()}
    ).T
    return {
        "runs": pd.DataFrame(rows),
        "drs": values.reset_index(names="participant_id"),
        "choices": choices.loc[:, choices.nunique() > 1].fillna("n/a").reset_index(names="run"),
    }


def _choices(folder: Path) -> dict[str, Any]:
    """Read a run's options. For a run on a table, the table's name counts as an option."""
    about, study = read_json(folder / "subjects.json"), read_study(folder)
    options = (study.settings if study else {}) | about.get("Settings", {})
    options = {
        name: value for name, value in options.items() if name not in about.get("Unused", ())
    }
    return options | ({"table": about["Sources"][0]} if "Table" in about else {})


def _leading(folder: Path, subjects: pd.DataFrame) -> list[Finding]:
    """Read each subject's leading finding; releases before 0.3.0 kept it in subjects.tsv alone."""
    if (folder / "findings.tsv").exists():
        return leading(of_representative_exams(read_findings(folder / "findings.tsv")))
    return leading(findings_in_summary(subjects.reset_index()))
