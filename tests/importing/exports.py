"""Files as a hospital exports them, written without the product's code, and what to ask of them."""

import struct
from datetime import date, datetime

import edfio
import mne
import numpy as np
import openpyxl
import pandas as pd

from tests import builders

NAMES = ["LA1", "LA2", "LA3", "RH1", "RH2", "RH3"]
RATE = 200
START = datetime(2021, 3, 14, 22, 15, 30)
BIRTH = date(1975, 8, 2)
DIGITS = np.rint(builders.brain_noise(len(NAMES), 10, RATE) * 10).astype("<i2")
NOTE = "Zebedee 7654321"
EVENTS = [(2.0, "sz onset"), (7.0, NOTE)]
SECRETS = ["quixote", "zebedee", "7654321", "1975-08", "aug-1975", "2021-03", "20210314", "14.03."]


def write_edf(path, names=NAMES, start=START, events=EVENTS, birth=BIRTH, signal=DIGITS / 10):
    """EDF+, or BDF+ by the extension."""
    whole, one = edfio.Edf, edfio.EdfSignal
    if path.suffix == ".bdf":
        whole, one = edfio.Bdf, edfio.BdfSignal
    rows = [
        one(row, RATE, label=name, physical_dimension="uV", transducer_type="for Quixote")
        for name, row in zip(names, signal, strict=False)
    ]
    whole(
        rows,
        patient=edfio.Patient(code="RX7654321", sex="F", birthdate=birth, name="Quixote_Zebedee"),
        recording=edfio.Recording(startdate=start.date()),
        starttime=start.time(),
        annotations=[edfio.EdfAnnotation(onset, None, text) for onset, text in events],
    ).write(path)
    return path


def write_nihon_kohden(path, blocks=((0, 10),), names=NAMES, codes=range(6)):
    """``blocks`` are (seconds after START, duration); they share DIGITS in order."""
    device = b"EEG-1100C V01.00"

    def begun():
        content = bytearray(0x17FE)
        content[:16] = content[0x81:0x91] = content[0x401:0x411] = device
        content[0x91:0x96] = struct.pack("<BI", 1, 0x400)
        return content

    eeg, first = begun(), 0
    eeg[0x4F:0x5E] = b"Quixote Zebedee"
    eeg[0x411] = len(blocks)
    for number, (onset, seconds) in enumerate(blocks):
        struct.pack_into("<I", eeg, 0x412 + 20 * number, len(eeg))
        stamp = bytes.fromhex(f"{START + pd.Timedelta(seconds=onset):%y%m%d%H%M%S}")
        eeg += struct.pack("<B19x6sHI6xB", 1, stamp, 0xC000 | RATE, seconds * 10, len(names))
        eeg += b"".join(struct.pack("B9x", code) for code in codes)
        own = DIGITS[:, first : (first := first + seconds * RATE)].astype(int) + 32768
        eeg += np.vstack([own, 0 * own[0]]).T.astype("<u2").tobytes()
    path.write_bytes(eeg)

    patient = begun()
    fields = {0x40: f"{START:%Y%m%d%H%M%S}", 0x604: "7654321", 0x62E: "Quixote Zebedee"}
    for at, text in (fields | {0x64A: "Female", 0x660: f"{BIRTH:%Y/%m/%d}"}).items():
        patient[at : at + len(text)] = text.encode()
    path.with_suffix(".PNT").write_bytes(patient)

    log = begun()[:0x414]
    log[0x412] = len(EVENTS)
    for onset, text in EVENTS:
        log += struct.pack("20s25s", text.encode(), b"%06d" % onset)
    path.with_suffix(".LOG").write_bytes(log)
    lines = [f"{code:04}={name}\n" for code, name in zip(codes, names, strict=True)]
    path.with_suffix(".21E").write_text("[ELECTRODE]\n" + "".join(lines))
    return path


def write_persyst(path, sample_times="0=80130", bits=16):
    DIGITS.T.astype(f"<i{bits // 8}").tofile(path.with_suffix(".dat"))
    lines = [
        *("[FileInfo]", f"File={path.stem}.dat", "FileType=Interleaved", f"SamplingRate={RATE}"),
        *("HeaderLength=0", "Calibration=0.1", "WaveformCount=6", f"DataType={7 * (bits == 32)}"),
        *("[Patient]", "First=Zebedee", "Last=Quixote", "ID=7654321", "Sex=f", "Hand=r"),
        *("BirthDate=08/02/75", f"TestDate={START:%m/%d/%Y}", f"TestTime={START:%H:%M:%S}"),
        *("[ChannelMap]", *(f"{name}={at}" for at, name in enumerate(NAMES, 1))),
        *("[SampleTimes]", sample_times),
        *("[Comments]", *(f"{onset},0,0,65536,{text}" for onset, text in EVENTS)),
    ]
    path.write_text("\n".join(lines) + "\n")
    return path


def write_nicolet(path):
    DIGITS.T.tofile(path)
    path.with_suffix(".head").write_text(
        f"start_ts={START}.000\nnum_samples={DIGITS.shape[1]}\nsample_freq={RATE}\n"
        f"conversion_factor=0.1\nnum_channels=6\nelec_names=[{','.join(NAMES)}]\npat_id=7654321\n"
    )
    return path


def write_blackrock(path):
    time = START.year, START.month, 0, START.day, START.hour, START.minute, START.second, 0
    top = b"NEURALCD", 2, 3, 314 + 66 * 6, b"", b"Quixote", 30_000 // RATE, 30_000, *time, 6
    content = struct.pack("<8sBBI16s256sII8HI", *top)
    for at, name in enumerate(NAMES, 1):
        ranges = -32760, 32760, -3276, 3276, b"uV"
        content += struct.pack("<2sH16s2x4h16s20x", b"CC", at, name.encode(), *ranges)
    path.write_bytes(content + struct.pack("<BII", 1, 0, DIGITS.shape[1]) + DIGITS.T.tobytes())
    return path


def write_fif(path, types="eeg", bad=(), names=NAMES):
    """Its first sample is not number 0, as in a file that was cut from a longer one."""
    info = mne.create_info(names, RATE, types)
    info["subject_info"] = {"last_name": "Zebedee", "his_id": "7654321", "birthday": BIRTH}
    info["bads"] = list(bad)
    raw = mne.io.RawArray(DIGITS * 1e-7, info, first_samp=30 * RATE, verbose="error")
    raw.set_meas_date(pd.Timestamp(START, tz="UTC").timestamp() - 30)
    onsets, texts = zip(*EVENTS, strict=True)
    raw.set_annotations(mne.Annotations(onsets, 0, texts)).save(path, verbose="error")
    return path


def write_workbook(path, merged=(), **sheets):
    """Each sheet is a table or a list of rows; ``merged`` are areas of the last."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        if isinstance(rows, pd.DataFrame):
            rows = [list(rows), *rows.astype(object).where(rows.notna(), None).values.tolist()]
        for row in rows:
            sheet.append(row)
    for area in merged:
        sheet.merge_cells(area)
    book.save(path)
    return path


def by_mne(path):
    if path.suffix == ".ns2":
        return mne.io.read_raw_nsx(path, verbose="error")
    options = {"ch_type": "seeg"} if path.suffix == ".data" else {}
    return mne.io.read_raw(path, verbose="error", **options)


def table(root, ending):
    """The only such table in the dataset."""
    (path,) = root.rglob(f"*{ending}.tsv")
    return builders.read_tsv(path)


def signal_of(root):
    (path,) = (path for path in root.rglob("*eeg.*") if path.suffix in (".edf", ".bdf", ".vhdr"))
    return path


def contents(folder):
    return {path: path.read_bytes() for path in sorted(folder.rglob("*")) if path.is_file()}
