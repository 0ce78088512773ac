import json
import re
import shutil
from itertools import pairwise

import mne
import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nibabel.affines import apply_affine

import bids_normmap as nm
from bids_normmap import notes
from bids_normmap.abnormality.lateralisation import lateralise
from bids_normmap.abnormality.scores import score
from bids_normmap.anatomy.catalogue import surface_atlas
from bids_normmap.anatomy.templates import fsaverage5, icosphere
from bids_normmap.cohort.database import reading_database
from bids_normmap.dataset.contacts.digitised import Digitised
from bids_normmap.dataset.validation import validator_errors
from bids_normmap.norms.map import fit_map
from bids_normmap.scalp.head import LeadField, forward_model
from bids_normmap.scalp.heartbeat import find_beats, heartbeat_pattern
from bids_normmap.scalp.inverse import projector, regional_inverse
from bids_normmap.scalp.sensors import place_sensors, standard_name, standard_places
from bids_normmap.workflows.reports import own_exams, write_reports
from tests import answers
from tests.builders import BANDS, add_run, app, brain_noise, read_tsv, record, tool, write_tsv
from tests.calibration import measured, stacked_scores
from tests.imaging.simulated import motion
from tests.norms.test_subject_tests import false_alarms
from tests.scalp import recordings
from tests.scalp.recordings import TEN_TWENTY, add_scalp, slowed

PLACES = standard_places().loc[[name.lower() for name in TEN_TWENTY]].set_axis(TEN_TWENTY)


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    """New output folders that share one cache."""
    cache = tmp_path_factory.mktemp("cache")

    def new():
        (folder := tmp_path_factory.mktemp("out")).joinpath(".cache").symlink_to(cache)
        return folder

    return new


def test_the_matrix_gives_mnes_regional_series():
    forward = forward_model(PLACES.to_numpy(), None)
    field = LeadField.of(forward)
    assert len(field.vertices) > 20_000
    signal = brain_noise(19, 2, 250) * 1e-6
    raw = mne.io.RawArray(signal, mne.create_info(forward.ch_names, 250, "eeg"), verbose="error")
    heart = PLACES["x"].to_numpy() / np.linalg.norm(PLACES["x"])
    for scale, count, pattern in ((1, 68, None), (2, 114, heart), (3, 216, None), (4, 446, heart)):
        atlas = surface_atlas(f"lausanne2018-scale{scale}")
        matrix = regional_inverse(field, projector(19, pattern), atlas)
        theirs = recordings.mne_route(
            raw, forward, recordings.labels_of(atlas, matrix.index), pattern
        )
        ours = matrix.to_numpy() @ signal / 0.2e-6  # MNE's ad hoc noise
        assert len(ours) == count and np.abs(ours - theirs).max() < 1e-4 * np.abs(theirs).max()


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("EEG Fp1", "fp1"),
        ("Fc5.", "fc5"),
        ("FP1-REF", "fp1"),
        ("T3", "t7"),
        ("EEG T6-LE", "p8"),
        ("Cz..", "cz"),
        ("FCC3h", "fcc3h"),
        ("O1:A2", "o1"),
        ("Fp1-F7", None),
        ("E17", None),
    ],
)
def test_names_as_clinics_write_them(name, place):
    assert standard_name(name)[0] == place


@pytest.mark.parametrize("with_landmarks", [True, False])
def test_digitised_places_in_any_frame_but_never_mirrored(with_landmarks):
    def digitised(flip):
        points = standard_places() * [flip, 1, 1]
        points[:] = apply_affine(motion(80, 50), points) / 900
        landmarks = points.loc[["nasion", "lpa", "rpa"] * with_landmarks]
        return Digitised(
            "e.tsv", points.loc[PLACES.index.str.lower()].set_axis(TEN_TWENTY), landmarks
        )

    found = place_sensors(TEN_TWENTY, digitised(1))
    assert np.allclose(found[list("xyz")], PLACES) and found["standard"].isna().all()
    with notes.collecting() as said:
        assert place_sensors(TEN_TWENTY, digitised(-1))["standard"].notna().all()
    assert "do not fit" in str(said)
    with notes.collecting() as said:
        place_sensors([*TEN_TWENTY, "POz"], digitised(1))
    assert "placed by their names: POz." in str(said)


def test_a_heartbeat_is_found_and_noise_is_not():
    signal, times = brain_noise(19, 60, 250) / 5, np.arange(15000) / 250
    ecg, planted = np.exp(-0.5 * ((times % 0.83 - 0.4) / 0.012) ** 2), PLACES["x"].to_numpy()
    beats, usable = find_beats(900 * ecg + signal[0], 250), np.ones(15000, bool)
    assert len(beats) == 72 and heartbeat_pattern(signal, usable, 250, beats) is None
    found = heartbeat_pattern(signal + np.outer(planted / 3, ecg), usable, 250, beats)
    assert abs(found @ planted) / np.linalg.norm(planted) > 0.99


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"names": TEN_TWENTY[:8]}, "8 scalp channels are good and have a place"),
        ({"rate": 64}, "sampled below 100 Hz"),
        (
            {"names": [f"{a}-{b}" for a, b in pairwise(TEN_TWENTY)]},
            "scalp channels are good",
        ),
        (
            {"names": [f"{name}-A{1 + n % 2}" for n, name in enumerate(TEN_TWENTY)]},
            "different references",
        ),
    ],
)
def test_clear_refusals(tmp_path, options, reason):
    add_scalp(tmp_path / "in", **options)
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 66
    assert reason in record(tmp_path / "out")["Reason"]


def test_controls_make_the_map_and_both_datatypes_stay_apart(tmp_path, output):
    root, out, sides = tmp_path / "in", output(), [None] * 8 + ["L", "R", "L"]
    for number, side in enumerate(sides):
        signal = brain_noise(19, 100, 128, number) / 3
        signal = slowed(signal, 128, side, 2) if side else signal
        add_scalp(
            root,
            f"{number:02}",
            signal,
            rate=128,
            status=["good"] * 18 + ["bad" if number % 2 else "good"],
        )
    add_run(root, "08")
    people = {"participant_id": [f"sub-{n:02}" for n in range(11)], "epilepsy_side": sides}
    write_tsv(
        root / "participants.tsv", people | {"group": ["TLE" if s else "Control" for s in sides]}
    )
    assert app(root, out, "participant") == app(root, out, "group") == 0
    assert read_tsv(out / "sub-00/eeg/sub-00_segments.tsv")[
        ["onset", "duration"]
    ].values.tolist() == [[30, 60]]
    assert (
        read_tsv(out / "group/eeg/normative_table.tsv").query("used == 1")["participant_id"].max()
        == "sub-07"
    )
    assert read_tsv(out / "group/eeg/subjects.tsv")["lateralised_to"][8:].tolist() == sides[8:]
    tests = read_tsv(out / "group/eeg/lateralisation.tsv")
    assert len(tests) == 13 and tests["t"].median() > 2
    assert read_tsv(out / "group/ieeg/subjects.tsv")["participant_id"].tolist() == ["sub-08"]
    with reading_database(out / "group/cohort.sqlite") as database:
        assert dict(database.execute("select type, count(*) from exam group by type")) == {
            "EEG": 11,
            "icEEG": 1,
        }
    assert len(nm.run(root, out, "group")) == 12

    write_reports(out, out, {"sub-09": own_exams(out, "sub-09")}, nm.Settings())
    page = (out / "sub-09.html").read_text(encoding="utf-8").partition("<script")[0]
    assert "Spikes are not searched for in scalp EEG" in page
    side = answers.facts_of(out, "sub-09")["Slower temporal lobe"][0]
    assert side[0] == sides[9] and "implant" not in re.sub(r'src="[^"]*"', "", page)


def test_a_subjects_own_head_model(tmp_path):
    """Three spheres around a shrunken, shifted fsaverage stand in for FreeSurfer's."""
    own, (directions, triangles) = tmp_path / "in/derivatives/freesurfer/sub-01", icosphere(2)
    (own / "bem").mkdir(parents=True), (own / "surf").mkdir()
    for name, radius in (("inner_skull", 85), ("outer_skull", 90), ("outer_skin", 96)):
        nib.freesurfer.write_geometry(
            own / f"bem/{name}.surf", directions * radius + [30, -15, 15], triangles, ""
        )
    for side, short in (("L", "lh"), ("R", "rh")):
        white, faces = fsaverage5("white", side)
        nib.freesurfer.write_geometry(
            own / f"surf/{short}.white", 0.85 * white + [30, 0, 0], faces, ""
        )
        nib.freesurfer.write_geometry(
            own / f"surf/{short}.sphere.reg", *fsaverage5("sphere", side), ""
        )
    add_scalp(tmp_path / "in", signal=slowed(brain_noise(19, 61, 250), 250, "R", 3))
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 0
    assert "The head model is that of sub-01" in str(record(tmp_path / "out")["Notes"])
    power = (
        read_tsv(tmp_path / "out/sub-01/eeg/sub-01_desc-regions_bandpower.tsv")
        .groupby("region")["delta"]
        .mean()
    )
    assert (
        power.filter(like="rh-middletemporal").min() > power.filter(like="lh-middletemporal").max()
    )


@pytest.fixture(scope="module")
def real(real_data, output):
    out = output()
    assert (
        app(real_data("eeg-rest"), out, "participant")
        == app(real_data("eeg-rest"), out, "group")
        == 0
    )
    return out


def test_the_papers_findings_on_other_people(real):
    found = json.loads((real / "group/eeg/scalp.json").read_text())
    assert found["symmetry"]["all"] > 0.97
    assert (
        found["reproducibility"]["mean"]["all"] > 0.99
        and found["reproducibility"]["sd"]["all"] > 0.96
    )
    alpha = nm.read_map(real / "group/eeg/normmap.tsv").means()["alpha"]
    assert len(alpha) == 114 and "cuneus" in alpha.idxmax() and 0.4 < alpha.max() < 0.55
    assert "orbit" in alpha.idxmin() and 0.08 < alpha.min() < 0.15


def test_few_healthy_people_look_abnormal(real):
    scores = stacked_scores(real)
    assert (scores.groupby("participant_id")["abnormality"].max() > 5).sum() <= 3
    measured("scalp", scores)
    table = read_tsv(real / "group/eeg/normative_table.tsv")[["participant_id", "region", *BANDS]]
    measured("linear scalp", nm.score(table, None, nm.Settings(preset="janiukstyte2023")))


def test_shuffled_people_give_the_nominal_rate(real):
    rows = read_tsv(real / "group/eeg/normative_table.tsv")
    assert false_alarms(rows, 600, np.random.default_rng(0)) == pytest.approx([0.05] * 2, abs=0.02)


def test_simulated_temporal_slowing_is_lateralised(real, real_data, output, tmp_path):
    """Each slowed recording is scored against the map without its own person."""
    recordings.with_slowing(real_data("eeg-rest"), tmp_path, strength=2)
    out = output()
    assert app(tmp_path, out, "participant") == 0
    settings = nm.Settings(datatype="eeg")
    fit = fit_map(read_tsv(real / "group/eeg/normative_table.tsv"), BANDS, settings)
    results = []
    for side, sign in (("L", 1), ("R", -1)):
        paths = out.glob(f"sub-*{side}/eeg/*desc-regions_bandpower.tsv")
        rows = [read_tsv(p).query("set == 'all'").assign(participant_id=p.name[:6]) for p in paths]
        found = lateralise(
            score(pd.concat(rows, ignore_index=True), fit.logged, settings).assign(session="")
        )
        results += zip(found["lateralised_to"] == side, sign * found["laterality"] > 0, strict=True)
    ours, unsigned = np.sum(results, axis=0)
    print(f"correct, of {len(results)}: {ours}; by abnormality alone, {unsigned}")
    assert len(results) == 48 and ours >= 0.9 * 48


@pytest.mark.parametrize("mirror", [[], ["--mirror"]])
def test_maps_are_recomputed_alike_from_their_spectra(tmp_path, mirror):
    for number in range(6):
        add_run(tmp_path / "in", f"0{number}", seed=number, seconds=32)
    bands = ["delta=1-4", "theta=4-8", "alpha=8-13", "beta=13-30", "gamma=30-45"]
    for name, options in (("a", []), ("b", ["--metric", "relative", "--bands", *bands])):
        assert app(tmp_path / "in", tmp_path / name, "participant", *options) == 0
        assert app(tmp_path / "in", tmp_path / name, "group", *mirror) == 0
    shutil.copy(tmp_path / "b/group/ieeg/normmap.tsv", tmp_path / "meg.tsv")
    assert (
        tool("compare", tmp_path / "a", tmp_path / "b", tmp_path / "meg.tsv", "--out", tmp_path)
        == 0
    )
    alike, unknown = (rows for _, rows in read_tsv(tmp_path / "compare_maps.tsv").groupby("second"))
    assert np.allclose(alike["rho"], 1) and alike["still_differ"].isna().all()
    assert (
        unknown["rho"].min() < 0.99
        and "how meg.tsv was made is unknown" in unknown["still_differ"].iloc[0]
    )


def test_the_scalp_example_is_valid_and_its_sides_are_found(tmp_path, output):
    assert tool("example", tmp_path, "--subjects", 12, "--datatype", "eeg") == 0
    assert not validator_errors(tmp_path)
    out = output()
    for level in ("participant", "group"):
        assert app(tmp_path, out, level) == 0
    patients = read_tsv(out / "group/eeg/subjects.tsv").query("group == 'patient'")
    assert list(patients["lateralised_to"]) == list(patients["epilepsy_side"]) == ["L", "R", "L"]
