"""A subject's report with every figure, beside nilearn drawing only four views of the cortex."""

import tempfile
from pathlib import Path

from measuring import timed
from nilearn import datasets, plotting

import bids_normmap as nm
from bids_normmap.example.cohort import write_example
from bids_normmap.report.subject import write_subject_report
from bids_normmap.workflows.reports import own_exams


def with_nilearn():
    surfaces = datasets.load_fsaverage()["inflated"]
    for side in ("left", "right"):
        for view in ("lateral", "medial"):
            plotting.plot_surf(surfaces, hemi=side, view=view, output_file=out / "view.png")


def report(subject):
    write_subject_report(out / f"{subject}.html", own_exams(out, subject))


with tempfile.TemporaryDirectory() as name:
    bids, out = Path(name, "bids"), Path(name, "out")
    write_example(bids, 4)
    for level in ("participant", "group"):
        nm.run(bids, out, level, nm.Settings(skip_reports=True, continuous=True))
    timed("the first report of a process", lambda: report("sub-01"))
    for subject in ("sub-02", "sub-03", "sub-04"):
        timed(subject, lambda subject=subject: report(subject))
        print(f"  {(out / f'{subject}.html').stat().st_size / 1e6:.1f} MB")
    timed("nilearn, four views", with_nilearn)
