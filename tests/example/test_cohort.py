import errno
import json

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import signal

from bids_normmap.anatomy.catalogue import template_atlas
from bids_normmap.anatomy.spaces import to_mni152
from bids_normmap.errors import CannotWrite, UsageError
from bids_normmap.example import cohort
from bids_normmap.example.cohort import write_example
from bids_normmap.terms.regions import canonical, hemisphere

SUBJECTS = [f"sub-{number:02d}" for number in range(1, 10)]
BANDS = [[(1, 4)], [(4, 8)], [(8, 13)], [(13, 30)], [(30, 47.5), (52.5, 57.5), (62.5, 77.5)]]


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example") / "étude 1"
    write_example(folder, len(SUBJECTS))
    return folder


@pytest.fixture(scope="module", params=SUBJECTS)
def subject(request):
    return request.param


@pytest.fixture(scope="module")
def contacts(root, subject):
    """A subject's channel table, electrode table and planted truth, side by side."""
    planted = table(root / "sourcedata/truth_channels.tsv").loc[subject].set_index("name")
    tables = [table(first(root / subject, f"*_{kind}.tsv")) for kind in ("channels", "electrodes")]
    return planted.join(tables[0]).join(tables[1].drop(columns="group"))


@pytest.fixture(scope="module")
def raw(root, subject):
    return mne.io.read_raw(first(root / subject, "*_ieeg.[ev][dh][fd]*"), verbose="warning")


@pytest.fixture(scope="module")
def spectra(raw, contacts):
    """µV²/Hz of the sound, localised contacts under the average reference, by plain SciPy."""
    names = list(contacts.index[contacts["fault"].isna() & contacts["region"].notna()])
    data, rate = raw.get_data(names) * 1e6, raw.info["sfreq"]
    band_pass = signal.butter(2, [0.5, 80], "bandpass", fs=rate, output="sos")
    data = signal.sosfiltfilt(band_pass, data - data.mean(axis=0))
    frequencies, density = signal.welch(data, rate, "hamming", int(2 * rate))
    return pd.DataFrame(density, names, frequencies)


def table(path):
    return pd.read_csv(path, sep="\t", index_col=0)


def first(folder, pattern):
    return min(folder.rglob(pattern))


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def answer(root, subject, column):
    cell = table(root / "sourcedata/truth.tsv").loc[subject, column]
    return [] if pd.isna(cell) else cell.split(",")


def regional_band_power(spectra, contacts):
    power = [sum(spectra.loc[:, low:high].sum(axis=1) for low, high in band) / 2 for band in BANDS]
    logs = np.log10(1 + pd.concat(power, axis=1))
    return logs.div(logs.sum(axis=1), axis=0).groupby(contacts["region"]).mean()


def test_a_subject_depends_on_the_seed_and_not_on_the_cohort_size(root, tmp_path):
    write_example(tmp_path / "same", 3)
    write_example(tmp_path / "other", 1, seed=1)
    for name in SUBJECTS[:3]:
        assert contents(tmp_path / "same" / name) == contents(root / name)
    assert first(tmp_path / "other", "*.edf").read_bytes() != first(root, "*.edf").read_bytes()


def test_it_says_that_it_is_simulated(root):
    assert "Simulated" in (root / "README").read_text()
    assert "Simulated" in json.loads((root / "dataset_description.json").read_text())["Name"]


def test_later_runs_and_sessions_are_hours_apart(root):
    times = pd.to_datetime(table(root / "sub-04/sub-04_scans.tsv")["acq_time"])
    assert list((times - times.min()) / pd.Timedelta(hours=1)) == [0, 2.25, 2.75, 5.5, 11]
    assert sorted(path.name for path in (root / "sub-05").iterdir()) == ["ses-01", "ses-02"]


def test_truth_agrees_with_the_clinical_tables(root, subject, contacts):
    person = table(root / "participants.tsv").loc[subject]
    focus, resected = (answer(root, subject, f"{kind}_regions") for kind in ("focus", "resected"))
    assert 1 <= len(focus) <= 3 and set(map(hemisphere, focus)) == {person["epilepsy_side"]}
    assert list(contacts["soz"] == 1) == list(contacts["region"] == focus[0])
    assert list(contacts["resected"] == 1) == list(contacts["region"].isin(resected))
    assert contacts["resected"].isna().all() == pd.isna(person["ilae"]) == (subject == "sub-09")
    assert set(contacts.index[contacts["status"] == "bad"]) == set(
        answer(root, subject, "bad_channels") if subject == "sub-06" else []
    )


def test_true_regions_lie_at_the_written_coordinates(root, subject, contacts):
    space = "fsaverage" if any((root / subject).rglob("*fsaverage*")) else "MNI152"
    points, atlas = to_mni152(contacts[["x", "y", "z"]].to_numpy(), space), template_atlas()
    for point, region in list(zip(points, contacts["region"], strict=True))[::4]:
        distances = np.linalg.norm(atlas.points - point, axis=1)
        nearest = {atlas.names[n] for n in atlas.numbers[distances < distances.min() + 1e-5]}
        assert region in nearest if distances.min() <= 5 else pd.isna(region)
    assert contacts["region"].nunique() >= 12


def test_only_the_planted_channels_are_flat_or_noisy(root, subject, raw, contacts):
    deviations = raw.get_data(list(contacts.index)).std(axis=1)
    ratios = deviations / np.median(deviations)
    assert list(contacts.index[(ratios < 0.1) | (ratios > 10)]) == answer(
        root, subject, "bad_channels"
    )


def test_mains_is_at_the_declared_frequency(root, subject, spectra):
    declared = json.loads(first(root / subject, "*_ieeg.json").read_text())["PowerLineFrequency"]
    assert spectra.mean().loc[40:].idxmax() == declared


def test_the_focus_is_larger_and_is_the_slowest(subject, spectra, contacts):
    amplitude = spectra.sum(axis=1) ** 0.5
    least, most = (1.1, 1.6) if subject == "sub-06" else (1.4, 3)  # whose slowing is mild
    assert least < amplitude[contacts["soz"] == 1].mean() / amplitude.median() < most
    slowest = regional_band_power(spectra, contacts)[0].idxmax()
    assert contacts.groupby("region")["slowing"].min()[slowest] > contacts["slowing"].max() / 2


def test_band_power_is_like_that_of_real_patients(real_data, spectra, contacts):
    published = pd.read_csv(real_data("lifespan") / "ROI1_wholebrain_RBP.csv")
    values = published.filter(regex="BP$").set_axis(range(5), axis=1)
    norms = values.groupby(published["ROI_names"].map(canonical))
    z = ((regional_band_power(spectra, contacts) - norms.mean()) / norms.std()).dropna()
    slowing = contacts.groupby("region")["slowing"].max()[z.index]
    assert z.median().abs().max() < 0.5
    assert z[slowing == 0].abs().max(axis=None) < 1.5
    assert slowing[z.abs().max(axis=1).idxmax()] > slowing.max() / 2


def test_spikes_are_most_frequent_in_the_onset_zone_and_spread(contacts):
    rates, is_soz = contacts["spike_rate_wake"], contacts["soz"] == 1
    assert rates[is_soz].mean() > max(rates[~is_soz].max(), 2) and rates[~is_soz].max() > 0
    assert (rates[contacts["spiking"] == 0] == 0).all()


def test_the_truth_counts_the_spikes_in_the_signal_and_sleep_has_more(root):
    planted = table(root / "sourcedata/truth_channels.tsv").loc["sub-08"].set_index("name")
    name = planted["spike_rate_sleep"].idxmax()
    night = root / "sub-08/ieeg/sub-08_task-rest_run-03"
    assert table(f"{night}_events.tsv").loc[150].tolist() == [150, "N2"]
    raw = mne.io.read_raw(f"{night}_ieeg.edf", verbose="warning")
    band_pass = signal.butter(2, [10, 40], "bandpass", fs=256, output="sos")
    sharp = abs(signal.sosfiltfilt(band_pass, raw.get_data([name], tmin=150)[0]))
    peaks, _ = signal.find_peaks(sharp, 0.4 * sharp.max(), distance=128)
    assert len(peaks) / 2.5 == pytest.approx(planted.loc[name, "spike_rate_sleep"])
    assert len(peaks) / 2.5 > 1.5 * planted.loc[name, "spike_rate_wake"]


def test_one_patient_is_discordant_and_one_has_no_coordinates(tmp_path):
    patient, contacts = cohort._write_patient(tmp_path, 11, seed=0)
    assert set(contacts["hemisphere"][contacts["soz"]]) == {patient.side}
    assert patient.side not in set(contacts["hemisphere"][contacts["slow"]])
    cohort._write_patient(tmp_path, 34, seed=0)
    assert {path.name[:6] for path in tmp_path.rglob("*_electrodes.tsv")} == {"sub-11"}


def test_a_folder_with_content_is_refused_and_an_empty_one_is_filled(tmp_path):
    write_example(tmp_path, 1)
    before = contents(tmp_path)
    for taken in (tmp_path, tmp_path / "README"):
        with pytest.raises(UsageError, match="not an empty folder"):
            write_example(taken, 2)
    assert contents(tmp_path) == before
    assert not list(tmp_path.glob(".*"))


def test_no_subjects_is_refused(tmp_path):
    with pytest.raises(UsageError, match="at least one"):
        write_example(tmp_path, 0)


@pytest.mark.parametrize("name", ["new", "."])
def test_a_full_disk_leaves_nothing(tmp_path, monkeypatch, name):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(cohort, "write_truth", full)
    with pytest.raises(CannotWrite, match="No space"):
        write_example(tmp_path / name, 1)
    assert not list(tmp_path.iterdir())
