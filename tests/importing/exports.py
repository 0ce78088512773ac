"""Files as a hospital exports them, written without the product's code, and what to ask of them."""

import json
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

POINTS = builders.contacts(NAMES)


def _lines(header, row):
    return header + "".join(f"\n{row(*point)}" for point in POINTS.itertuples(index=False))


def _markups(**more):
    points = [{"label": n, "position": [-x, -y, z]} for n, x, y, z in POINTS.values.tolist()]
    points.append({"label": "LA1", "position": [1, 1, 1], "positionStatus": "undefined"})
    return json.dumps({"markups": [{"type": "Fiducial", "controlPoints": points, **more}]})


_FCSV = (
    "# Markups fiducial file version = 4.13\n# CoordinateSystem = {}\n"
    "# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID"
)
# Each holds POINTS, in MNI152.
CONTACT_FILES = {
    "lps.fcsv": _lines(
        _FCSV.format("LPS"), lambda n, x, y, z: f"1,{-x},{-y},{z},0,0,0,1,1,1,0,{n},,,2,0"
    ),
    "one.fcsv": _lines(_FCSV.format(1), lambda n, x, y, z: f"1,{-x},{-y},{z},0,0,0,1,1,1,0,{n},,"),
    "zero.fcsv": _lines(_FCSV.format(0), lambda n, x, y, z: f"1,{x},{y},{z},0,0,0,1,1,1,0,{n},,"),
    "stated.mrk.json": _markups(coordinateSystem="LPS", coordinateUnits="mm"),
    "default.mrk.json": _markups(),
    "slicer.csv": _lines("label,l,p,s,defined", lambda n, x, y, z: f"{n},{-x},{-y},{z},1"),
    "ras.csv": _lines("label,r,a,s", lambda n, x, y, z: f"{n},{x},{y},{z}"),
    "titled.csv": _lines("name,x (LPS),y (LPS),z (LPS)", lambda n, x, y, z: f"{n},{-x},{-y},{z}"),
    "comment.csv": _lines(
        "# Coordinates: LPS\nname,x,y,z", lambda n, x, y, z: f"{n},{-x},{-y},{z}"
    ),
    "column.csv": _lines("name,x,y,z,frame", lambda n, x, y, z: f"{n},{-x},{-y},{z},LPS"),
    "rave.csv": _lines(
        "Electrode,Coord_x,Coord_y,Coord_z,Label,T1R,T1A,T1S,MNI305_x,MNI305_y,MNI305_z,MNI152_x,MNI152_y,MNI152_z",
        lambda n, x, y, z: (
            f"1,{x},{y + 19},{z - 17},{n},{x},{y + 5},{z},{x},{y - 1},{z},{x},{y},{z}"
        ),
    ),
    "brainstorm.tsv": _lines(
        "Channel\tSCS\tMNI\tWorld",
        lambda n, x, y, z: f"{n}\t[{y},{-x},{z}]\t[{x},{y},{z}]\t[{x},{y + 18},{z}]",
    ),
    "list.txt": _lines("# contacts", lambda n, x, y, z: f"{n}  {x} {y} {z} D"),
    "two-rows.csv": _lines(
        ",native,,,MNI,,\nname,x,y,z,x,y,z", lambda n, x, y, z: f"{n},{x},{y + 9},{z},{x},{y},{z}"
    ),
    "unknown-title.csv": _lines("Kontakt,l,p,s", lambda n, x, y, z: f"{n},{-x},{-y},{z}"),
    "hashed.txt": _lines("# label L P S", lambda n, x, y, z: f"{n} {-x} {-y} {z}"),
    "any-column.csv": _lines("name,x,y,z,axes", lambda n, x, y, z: f"{n},{-x},{-y},{z},LPS"),
    "footer.csv": _lines("name,x,y,z", lambda n, x, y, z: f"{n},{-x},{-y},{z}")
    + "\nAll in LPS_mm or LPS,,,",
    "repeated.csv": _lines("name,number,x,y,z", lambda n, x, y, z: f"{n},1,{x},{y},{z}\n" * 2),
    "split.csv": _lines("shaft,number,x,y,z", lambda n, x, y, z: f"{n[:2]},{n[2]},{x},{y},{z}"),
}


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


def write_nicolet(path, width=2):
    DIGITS.T.astype(f"<i{width}").tofile(path)
    path.with_suffix(".head").write_text(
        f"start_ts={START}.000\nnum_samples={DIGITS.shape[1]}\nsample_freq={RATE}\n"
        f"conversion_factor=0.1\nnum_channels=6\nelec_names=[{','.join(NAMES)}]\npat_id=7654321\n"
        f"sample_bytes={width}\n"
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


def write_blackrock_comments(path):
    top = struct.pack("<8sBBHIIII", b"NEURALEV", 2, 3, 1, 336, 104, 30_000, 30_000).ljust(
        336, b"\0"
    )
    packets = [struct.pack("<IH98x", 100, 1)]  # a spike
    packets += [
        struct.pack("<IH6x92s", int(onset * 30_000), 0xFFFF, text.encode())
        for onset, text in EVENTS
    ]
    path.write_bytes(top + b"".join(packets))


def write_micromed(path, parts=()):
    """``parts`` are each later piece's first sample, in the original recording and in the file."""
    electrodes = b"".join(
        struct.pack("<2x6s6s5ih8xH82x", name.encode(), b"G2", 0, 65535, 32768, -3200, 3200, 0, 1)
        for name in NAMES
    )
    zones = dict.fromkeys(
        [
            "ORDER",
            "LABCOD",
            "NOTE",
            "FLAGS",
            "TRONCA",
            "IMPED_B",
            "IMPED_E",
            "MONTAGE",
            "COMPRESS",
            "AVERAGE",
            "HISTORY",
            "DVIDEO",
            "EVENT A",
            "EVENT B",
            "TRIGGER",
        ],
        bytes(12),
    )
    zones["ORDER"], zones["LABCOD"] = struct.pack("<6H", *range(6)), electrodes
    zones["NOTE"] = b"".join(struct.pack("<I40s", int(at * RATE), t.encode()) for at, t in EVENTS)
    zones["TRONCA"] = b"".join(struct.pack("<II", *part) for part in [*parts, (0, 0)])
    zones["TRIGGER"] = b"\xff" * 12
    top = bytearray(640)
    top[64:109] = struct.pack("22s20s3B", b"Quixote", b"Zebedee", BIRTH.month, BIRTH.day, 75)
    top[128:134], top[175] = bytes([START.day, START.month, 121, *START.timetuple()[3:6]]), 4
    for number, (name, content) in enumerate(zones.items()):
        struct.pack_into(
            "<8sII", top, 176 + 16 * number, name.ljust(8).encode(), len(top), len(content)
        )
        top += content
    struct.pack_into("<IHHHH", top, 138, len(top), 6, 12, RATE, 2)
    path.write_bytes(top + (DIGITS.T.astype(int) + 32768).astype("<u2").tobytes())
    return path


def write_neuralynx(folder, pause=0, second=10**6, closed_after=80):
    """A file per channel, of records that are half full; ``pause`` s follow the fifth second."""
    zero = int((pd.Timestamp(START, tz="Europe/Paris")).timestamp() * 1e6)
    opened = f"{START - pd.Timedelta(seconds=20):%Y/%m/%d %H:%M:%S}"
    closed = f"{START + pd.Timedelta(seconds=closed_after):%Y/%m/%d %H:%M:%S}"
    for name, digits in zip(NAMES, DIGITS, strict=True):
        header = (
            f"######## Neuralynx Data File Header\r\n-FileType NCS\r\n-FileVersion 3.4\r\n"
            f'-OriginalFileName "E:\\Zebedee_7654321\\{name}.ncs"\r\n-TimeCreated {opened}\r\n'
            f'-TimeClosed {closed}\r\n-ApplicationName Pegasus "2.1.3 "\r\n-AcqEntName {name}\r\n'
            f"-SamplingFrequency {RATE}\r\n-ADBitVolts 0.0000001\r\n-ADChannel 1\r\n"
            "-InputRange 3000\r\n-InputInverted True\r\n"
        )
        records = [
            struct.pack(
                "<QIII1024s",
                zero + (at + pause * (at > 4)) * second,
                1,
                RATE,
                RATE,
                (-row).tobytes(),
            )
            for at, row in enumerate(digits.reshape(10, RATE))
        ]
        (folder / f"{name}.ncs").write_bytes(
            header.encode().ljust(16384, b"\0") + b"".join(records)
        )
    events = [
        struct.pack("<6xQ42x128s", zero + int(at + pause * (at > 4)) * second, text.encode())
        for at, text in EVENTS
    ]
    (folder / "Events.nev").write_bytes(bytes(16384) + b"".join(events))
    return folder / "LA1.ncs"


def write_egi(path):
    from mffpy.bin_writer import BinWriter
    from mffpy.writer import Writer

    signal = BinWriter(sampling_rate=250, data_type="EEG")
    signal.add_block(builders.brain_noise(33, 2, 250).astype("f4"))
    writer = Writer(str(path))
    writer.addxml("fileInfo", recordTime=pd.Timestamp(START, tz="Etc/GMT+5").to_pydatetime())
    writer.add_coordinates_and_sensor_layout(device="HydroCel GSN 32 1.0")
    writer.addbin(signal)
    writer.write()
    return path


def write_eximia(path):
    path.write_bytes(np.resize(DIGITS, (1450, 64)).tobytes())
    return path


def write_gdf(path):
    """Version 1.25."""
    top = (
        b"GDF 1.25",
        b"7654321 Quixote",
        b"",
        f"{START:%Y%m%d%H%M%S}00".encode(),
        256 * 7,
        10,
        1,
        1,
        6,
    )
    content = struct.pack("<8s80s80s16sq44xqIII", *top)
    content += b"".join(name.encode().ljust(16) for name in NAMES) + b" " * 480 + b"uV      " * 6
    for form, value in (("d", -3276.8), ("d", 3276.7), ("q", -32768), ("q", 32767)):
        content += struct.pack(f"<{form}", value) * 6
    content += b" " * 480 + struct.pack("<I", RATE) * 6 + struct.pack("<I", 3) * 6 + bytes(192)
    path.write_bytes(content + DIGITS.reshape(6, 10, RATE).swapaxes(0, 1).tobytes() + bytes(8))
    return path


def write_neuroscan(path):
    top, end = bytearray(900), 900 + 75 * 6 + DIGITS.nbytes
    top[225:247] = f"{START:%m/%d/%y}\0\0{START:%H:%M:%S}".encode().ljust(22, b"\0")
    for at, form, value in (
        (370, "H", 6),
        (376, "H", RATE),
        (864, "i", DIGITS.shape[1]),
        (886, "i", end),
    ):
        struct.pack_into(f"<{form}", top, at, value)
    for number, name in enumerate(NAMES):
        top += struct.pack("<10s9xff32xf8xf", name.encode(), number, 1, 20.48, 1)
    path.write_bytes(top + DIGITS.T.tobytes() + struct.pack("<Bii", 2, 0, 0))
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
