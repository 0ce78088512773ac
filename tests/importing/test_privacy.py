"""Names and dates leave free text in any spelling, and what stays is shown."""

import json
import random
from datetime import date, datetime, timedelta

import mne_bids
import pytest

from bids_normmap.importing.dates import Dates
from bids_normmap.importing.scrubbing import Scrubber
from bids_normmap.importing.secret import open_key
from bids_normmap.settings.mapping import Mapping
from tests.dataset.reading import Read, patch
from tests.importing import exports
from tests.importing.exports import START, by_mne, contents, signal_of, table, write_edf


@pytest.mark.parametrize(
    "text",
    [
        "Zoé Müller",
        "MUELLER",
        "Mu\u0308ller",
        "BrandtZoe",
        "ZBrandt",
        "brandts",
        "zoebrandt",
        "774-1902",
    ],
)
def test_a_name_in_any_spelling(text):
    scrub = Scrubber(["7741902 Muller-Brandt,Zoe"], Mapping())
    assert {*scrub(f"[{text}]")} <= {*"[X ]"}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("Doe_Zoe", "zoedoe"),
        ("Doe_Zoe", "ZDOE"),
        ("Пётр", "Петр"),
        ("Æbeltoft", "Aebeltoft"),
        ("Åse", "Aase"),
    ],
)
def test_short_names_and_other_scripts(name, text):
    assert {*Scrubber([name], Mapping())(text)} == {"X"}


@pytest.mark.parametrize(
    "text",
    [
        "14/3 a",
        "14\u00a0March",
        "14–03–21",
        "14 / 03 / 21",
        "14\\03\\21",
        "14.III.21",
        "onMarch14",
        "三月十四日",
        "14 марта",
        "12.03.",
    ],
)
def test_rarer_spellings_of_a_date(text):
    assert {*Scrubber([], Mapping(), Dates([date(2021, 3, 14)], []))(text)} <= {*"X .aon"}


def test_a_name_leaves_the_seizure_that_it_is_joined_to():
    assert Scrubber(["Brandt"], Mapping())("BrandtSeizure") == "XXXXXXSeizure"


def test_a_recordings_date_in_any_spelling():
    forms = "%d.%m.%y %d-%m-%y %B_%d %d_%b %Y_%m_%d %d%b%y %m/%d %d%m%Y"
    forms += " %y%m%d %d.%m. %m%d %Y年%m月%d日 %Y%m%d140000"
    chance = random.Random(0)
    for _ in range(30):
        day = date(2000, 1, 1) + timedelta(chance.randrange(9000))
        scrub = Scrubber([], Mapping(), Dates([day], []))
        texts = [day.strftime(form) for form in forms.split()]
        texts += [f"{day.day}. März {day.year}", f"{day.month}/{day.day}", f"{day.day} de marzo"]
        texts += [f"{day - timedelta(5):%d.%m.%y}", f"{day.day}th of {day:%B}"]
        assert [text for text in texts if {*scrub(f"OP {text}")} - {*"OP X."}] == []


def test_what_only_resembles_a_name_or_a_date_stays():
    scrub = Scrubber(["Li"], Mapping(), Dates([date(2024, 5, 2)], []), ["MAR1", "MAR2"])
    for text in ("clip LI3", "stim MAR1-MAR2 2.5 mA", "at 14:03", "marker 12", "LA5/2"):
        assert scrub(text) == text


def test_every_free_field_of_a_header_identifies(run, bids, tmp_path):
    path = exports.write_persyst(tmp_path / "a.lay")
    fields = "FullName=Panza_Sancho\nComments1=1 F 02-AUG-1975 X\n"
    fields += "Comments2=Startdate X Dulcinea\nWard=Toboso"
    text = path.read_text().replace("BirthDate=08/02/75", fields)
    path.write_text(text.replace(exports.NOTE, "Sancho Panza by Dulcinea in Toboso"))
    run(path)
    assert table(bids, "events")["trial_type"][1] == "XXXXXX XXXXX by XXXXXXXX in XXXXXX"
    assert table(bids, "participants")["age"][0] == 45.6


def test_also_a_nihon_kohden_files_physician_and_a_brainvision_comment(run, bids, tmp_path):
    path = exports.write_nihon_kohden(tmp_path / "a.EEG")
    patch(path.with_suffix(".PNT"), 0x62E, bytes(20))
    patch(path.with_suffix(".PNT"), 0x6AA, b"Zebedee")
    run(path)
    by_mne(write_edf(tmp_path / "b.edf")).export(header := tmp_path / "b.vhdr", verbose="error")
    header.write_text(
        header.read_text(encoding="utf-8") + "\nZebedee, no. 7654321\n", encoding="utf-8"
    )
    run(header, subject="02")
    assert not any(b"Zebedee" in content for content in contents(bids).values())


EVENTS = [
    (1, "Sz onset"),
    (2, "seizure ends, Dulcinea here"),
    (3, "Sancho visits"),
    (4, "crise? Panza"),
    (5, "asleep"),
    (6, "artefact begins by Sancho"),
    (8, "artefact ends"),
]


def test_the_free_text_that_stays_is_listed(run, tmp_path):
    said = run(write_edf(tmp_path / "a.edf", events=EVENTS)).partition("This free text is kept")[2]
    assert [at for at, text in EVENTS if f"'{text}'" not in said] == [1, 5]


def test_without_free_text_the_events_mean_the_same(run, bids, tmp_path):
    path = write_edf(tmp_path / "a.edf", events=EVENTS)
    run(path)
    expected = {kind: Read(bids).events(kind) for kind in ("seizure", "sleep", "artefact")}
    bids.rename(tmp_path / "whole")
    said = run(path, "--drop-free-text")
    assert {kind: Read(bids).events(kind) for kind in expected} == expected
    assert "may mark a seizure: 'crise? Panza' at 4 s" in said
    assert "dropped as free text: 'Sancho visits'" in said and "is kept" not in said
    for content in contents(bids).values():
        assert not any(name in content for name in (b"Sancho", b"Panza", b"Dulcinea"))
    assert by_mne(signal_of(bids)).n_times == 2000


@pytest.mark.parametrize("year", [1995, 2024])
def test_mne_can_save_a_shifted_date(run, bids, tmp_path, year):
    run(write_edf(tmp_path / "a.edf", start=START.replace(year=year)))
    place = mne_bids.BIDSPath("01", task="monitoring", run="01", datatype="ieeg", root=bids)
    raw = mne_bids.read_raw_bids(place, verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    assert 1909 <= raw.info["meas_date"].year <= 1920


def test_a_subject_of_the_last_release_keeps_its_shift(run, bids, tmp_path):
    (key := tmp_path / "key").write_text("0" * 64)
    path = write_edf(tmp_path / "a.edf")
    run(path, "--session", "1", "--key", key)
    (receipt,) = bids.rglob(".normmap-import.json")
    fields = json.loads(receipt.read_text()) | {"salt": "salt"}
    fields["key"] = open_key(key, bids).digest("key", b"salt")
    del fields["shift"]
    receipt.write_text(json.dumps(fields))
    assert "Nothing changed" in run(path, "--session", "1", "--key", key)
    run(write_edf(path, start=START + timedelta(1)), "--session", "2", "--key", key)
    written = datetime.fromisoformat(table(bids / "sub-01/ses-2", "scans")["acq_time"][0])
    assert (START + timedelta(1) - written).days == 44401  # as 0.2.0 shifts with this key and salt
