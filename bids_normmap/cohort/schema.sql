-- Version 1. Dates may be missing, as in anonymised data; those that are given must be unique.

CREATE TABLE subject (
    participant_id TEXT PRIMARY KEY NOT NULL CHECK (participant_id LIKE 'sub-_%'),
    site           TEXT NOT NULL,
    date_of_birth  TEXT CHECK (date_of_birth IS date(date_of_birth)),
    age            REAL CHECK (age BETWEEN 0 AND 120),
    sex            TEXT CHECK (sex IN ('F', 'M')),
    handedness     TEXT CHECK (handedness IN ('L', 'R', 'A')),
    age_onset      REAL CHECK (age_onset BETWEEN 0 AND 120),
    epilepsy_side  TEXT CHECK (epilepsy_side IN ('L', 'R')),
    "group"        TEXT CHECK ("group" IN ('control', 'patient')),
    outcome        TEXT CHECK (outcome IN ('good', 'poor')),
    normative      INTEGER NOT NULL DEFAULT 1 CHECK (normative IN (0, 1))
);

CREATE TABLE epilepsy_status (
    participant_id                 TEXT NOT NULL REFERENCES subject,
    date                           TEXT CHECK (date IS date(date)),
    status_epilepticus             INTEGER CHECK (status_epilepticus IN (0, 1)),
    complex_partial_seizures       INTEGER CHECK (complex_partial_seizures IN (0, 1)),
    cps_monthly_frequency          REAL CHECK (cps_monthly_frequency >= 0),
    secondary_generalised_seizures INTEGER CHECK (secondary_generalised_seizures IN (0, 1)),
    sgs_monthly_frequency          REAL CHECK (sgs_monthly_frequency >= 0),
    UNIQUE (participant_id, date)
);

CREATE TABLE exam (
    exam_id         TEXT PRIMARY KEY NOT NULL,
    participant_id  TEXT NOT NULL REFERENCES subject,
    session         TEXT,
    type            TEXT NOT NULL CHECK (type IN ('icEEG', 'EEG', 'MRI', 'CT')),
    date            TEXT CHECK (date IS date(date)),
    age             REAL CHECK (age BETWEEN 0 AND 120),
    stage           TEXT CHECK (stage IN ('pre-implantation', 'post-implantation', 'post-surgery')),
    location        TEXT, -- of the raw data, within its dataset
    report_location TEXT,
    status          TEXT CHECK (status IN ('ok', 'excluded', 'failed')),
    reason          TEXT,
    UNIQUE (participant_id, exam_id)
);

CREATE TABLE treatment (
    treatment_id   INTEGER PRIMARY KEY,
    participant_id TEXT NOT NULL REFERENCES subject,
    type           TEXT NOT NULL CHECK (type IN ('surgery')),
    date           TEXT CHECK (date IS date(date)),
    surgery_type   TEXT,
    pathology      TEXT,
    hemisphere     TEXT CHECK (hemisphere IN ('L', 'R')),
    UNIQUE (participant_id, type, date)
);

CREATE TABLE treatment_outcome (
    treatment_id INTEGER NOT NULL REFERENCES treatment,
    date         TEXT CHECK (date IS date(date)),
    months       REAL CHECK (months >= 0),
    ilae         INTEGER CHECK (ilae IN (1, 2, 3, 4, 5, 6)),
    engel        INTEGER CHECK (engel IN (1, 2, 3, 4)),
    CHECK (ilae IS NOT NULL OR engel IS NOT NULL),
    UNIQUE (treatment_id, date)
);

CREATE TABLE channel (
    participant_id TEXT NOT NULL,
    exam_id        TEXT NOT NULL,
    name           TEXT NOT NULL,
    type           TEXT CHECK (type IN ('SEEG', 'ECOG', 'DBS', 'EEG')),
    electrode_type TEXT CHECK (electrode_type IN ('grid', 'strip', 'depth')),
    hemisphere     TEXT CHECK (hemisphere IN ('L', 'R')),
    x REAL, y REAL, z REAL,
    region_id      INTEGER,
    region         TEXT,
    resected       INTEGER CHECK (resected IN (0, 1)),
    spiking        INTEGER CHECK (spiking IN (0, 1)),
    lesion         INTEGER CHECK (lesion IN (0, 1)),
    soz            INTEGER CHECK (soz IN (0, 1)),
    status         TEXT CHECK (status IN ('good', 'bad')),
    CHECK ((region IS NULL) = (region_id IS NULL)),
    CHECK ((x IS NULL) = (y IS NULL) AND (y IS NULL) = (z IS NULL)),
    UNIQUE (exam_id, name),
    FOREIGN KEY (participant_id, exam_id) REFERENCES exam (participant_id, exam_id)
);

CREATE TABLE segment (
    participant_id     TEXT NOT NULL,
    exam_id            TEXT NOT NULL,
    segment            INTEGER NOT NULL CHECK (segment >= 1),
    acq_time           TEXT CHECK (acq_time IS NULL OR datetime(acq_time) IS NOT NULL),
    source             TEXT,
    onset              REAL,
    duration           REAL NOT NULL CHECK (duration > 0),
    sampling_frequency REAL NOT NULL CHECK (sampling_frequency > 0),
    reference          TEXT NOT NULL CHECK (reference IN ('average', 'bipolar')),
    state              TEXT CHECK (state IN ('wake', 'N1', 'N2', 'N3', 'REM', 'NREM', 'sleep')),
    location           TEXT NOT NULL, -- of the preprocessed signal, within its output folder
    UNIQUE (exam_id, segment),
    UNIQUE (exam_id, acq_time),
    FOREIGN KEY (participant_id, exam_id) REFERENCES exam (participant_id, exam_id)
);

CREATE TABLE seizure (
    participant_id TEXT NOT NULL,
    exam_id        TEXT NOT NULL,
    acq_time       TEXT CHECK (acq_time IS NULL OR datetime(acq_time) IS NOT NULL),
    source         TEXT,
    onset          REAL,
    duration       REAL CHECK (duration >= 0),
    type           TEXT CHECK (type IN ('focal', 'subclinical', 'secondary generalised')),
    label          TEXT,
    onset_channels TEXT,
    UNIQUE (exam_id, acq_time),
    FOREIGN KEY (participant_id, exam_id) REFERENCES exam (participant_id, exam_id)
);

CREATE TRIGGER channel_needs_eeg BEFORE INSERT ON channel
WHEN (SELECT type FROM exam WHERE exam_id = NEW.exam_id) IN ('MRI', 'CT')
BEGIN SELECT RAISE(ABORT, 'only an EEG exam has a channel'); END;

CREATE TRIGGER segment_needs_eeg BEFORE INSERT ON segment
WHEN (SELECT type FROM exam WHERE exam_id = NEW.exam_id) IN ('MRI', 'CT')
BEGIN SELECT RAISE(ABORT, 'only an EEG exam has a segment'); END;

CREATE TRIGGER seizure_needs_eeg BEFORE INSERT ON seizure
WHEN (SELECT type FROM exam WHERE exam_id = NEW.exam_id) IN ('MRI', 'CT')
BEGIN SELECT RAISE(ABORT, 'only an EEG exam has a seizure'); END;
