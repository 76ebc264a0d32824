"""Small files in the formats of transport monitors and recorders, made from their descriptions."""

import gzip
import json
import struct
from datetime import datetime, timedelta

import edfio
import numpy as np

from appraise_rt.recordings.formats import locate
from appraise_rt.recordings.replay import read_recordings

PERSONAL = ("Quillfeather", "MRN-77120", "1961-04-23")  # a name, an id and a birth date
BEGAN = datetime.fromisoformat("2024-03-14T23:59:00")


def read(path, **options):
    return list(read_recordings(*locate(path), **options))


def ecg(seconds, rate, bpm=90):
    """Narrow beats of 1 mV, each with a T wave."""
    phase = np.arange(round(seconds * rate)) / rate % (60 / bpm)
    return np.exp(-(((phase - 0.1) / 0.012) ** 2)) + 0.2 * np.exp(-(((phase - 0.33) / 0.04) ** 2))


def zoll_record(kind, t, began=BEGAN, **body):
    header = {"ElapsedTime": t, "DevDateTime": (began + timedelta(seconds=t)).isoformat()}
    return {kind: {"StdHdr": header, **body}}


def zoll_value(value, unit, state="valid", **more):
    data = {"DataState": state, "DataStatus": 0, "Val": {"#text": value, "@Units": unit}}
    return {"TrendData": data, **more}


def zoll_pressure(sbp, dbp, mean, state="valid", unit=2, **more):
    parts = {"Sys": sbp, "Dia": dbp, "Map": mean}
    return {part: zoll_value(value, unit, state) for part, value in parts.items()} | more


def zoll_trend(t, began=BEGAN, hr=90, **trend):
    return zoll_record("TrendRpt", t, began, Trend={"Hr": zoll_value(hr, 10), **trend})


def zoll_waves(t, *traces):
    """Each trace is its type, its samples and, if any is not 0, their status."""
    row = []
    for place, (kind, samples, *status) in enumerate(traces, start=1):
        block = {
            "WaveType": kind,
            "SampleTime": 4000 if kind < 15 else 8000,
            "FrameSize": len(samples),
            "UnpackedSamples": list(samples),
            "SampleStatus": status[0] if status else [0] * len(samples),
        }
        row.append({"@WaveNum": place, "WaveRec": block})
    return zoll_record("ContinWaveRec", t, Waveform=row if len(row) > 1 else row[0])


def zoll_ecg(seconds):
    counts = np.round(ecg(seconds, 250) * 400).astype(int).reshape(-1, 750).tolist()
    return [zoll_waves(3 * index, (3, block)) for index, block in enumerate(counts)]


def zoll(path, *records):
    scales = [
        {"ChanType": 3, "Scalar": 2500, "ScalarType": 1},
        {"ChanType": 15, "Scalar": 10, "ScalarType": 2},
    ]
    patient = dict(zip(("LastName", "PatientId", "Born"), PERSONAL, strict=True))
    head = [
        zoll_record("NewCase", 0, CaseLabel=PERSONAL[0], UniqueCaseId=PERSONAL[1]),
        zoll_record("DataChannels", 0, DataChannel=scales),
        zoll_record("PatientInfo", 0, PatientData=patient),
    ]
    case = {"FullDisclosureRecord": [*head, *records]}
    path.write_text(json.dumps({"ZOLL": {"@SchemaVersion": 9, "FullDisclosure": [case]}}))
    return path


def lifepak(folder, events, channels, compressions=(), xmlns="", on=None):
    """`events` gives each second's values, and `channels` each one's offset, rate and samples.

    With `on`, each file says at what time of day the monitor was switched on.
    """
    folder.mkdir(exist_ok=True)
    top = '<?xml version="1.0" encoding="Windows-1252"?>\n'
    person = f"<Patient><Name>Å {PERSONAL[0]}</Name><Born>{PERSONAL[2]}</Born></Patient>"
    report = f'<Report{xmlns} Type="Continuous" PatientID="{PERSONAL[1]}">{person}<Events>'
    report += f"<Event><DateTime>2024-03-14T{on}</DateTime></Event>" if on else ""
    for t, values in events.items():
        report += (
            f"<Event><AdjustedTime>{(BEGAN + timedelta(seconds=t)).isoformat()}</AdjustedTime>"
            f"<SampleNumber>{t * 500}</SampleNumber><SampleRate>500</SampleRate><Values>"
            + "".join(f'<Value Type="Vitals{k}">{v}</Value>' for k, v in values.items())
            + "</Values></Event>"
        )
    waves = f'<ECGRecord{xmlns} studyID="{PERSONAL[1]}">{person}'
    waves += f'<PatientDemographics patientID="{PERSONAL[1]}"/>'
    waves += f'<Record acquisitionDate="2024-03-14" acquisitionTime="{on}">' if on else "<Record>"
    for channel, (offset, rate, samples) in channels.items():
        data = ",".join("" if np.isnan(sample) else f"{sample:.4g}" for sample in samples)
        waves += (
            f"<RecordData><Channel>{channel}</Channel><Waveforms><XValues>"
            f"<XOffset>00:00:{offset:08.5f}</XOffset><SampleRate>{rate}</SampleRate>"
            f"<NumberOfSamples>{len(samples)}</NumberOfSamples></XValues><YValues><RealValue>"
            f"<Scale>1</Scale><Data>{data}</Data></RealValue></YValues></Waveforms></RecordData>"
        )
    log = "".join(
        f'<Event Type="ChestCompression"><ElapsedTime>PT{t}S</ElapsedTime></Event>'
        for t in compressions
    )
    log = (f"<PowerOn>2024-03-14T{on}.00000</PowerOn>" if on else "") + f"<Events>{log}</Events>"
    for ending, text in {
        "Continuous": f"{report}</Events></Report>",
        "Continuous_Waveform": f"{waves}</Record></ECGRecord>",
        "CprEventLog": f'<Report Type="CprEventLog" PatientID="{PERSONAL[1]}">{log}</Report>',
    }.items():
        (folder / f"run_{ending}.xml").write_text(top + text, encoding="cp1252")
    return folder / "run_Continuous.xml"


def vital_track(number, name, code=0, rate=0, unit="", sample=1, gain=1.0):
    texts = b"".join(struct.pack("<I", len(text)) + text.encode() for text in (name, unit))
    body = struct.pack("<HBB", number, 1 if rate else 2, sample) + texts
    body += struct.pack("<ffIfddBI", 0, 0, 0, rate, gain, 0, code, 0)
    return struct.pack("<BI", 0, len(body)) + body


def vital_record(number, t, value):
    wave = isinstance(value, np.ndarray)
    data = struct.pack("<I", len(value)) + value.tobytes() if wave else struct.pack("<f", value)
    body = struct.pack("<HdH", 10, 1.7e9 + t, number) + data
    return struct.pack("<BI", 1, len(body)) + body


def vital(path, *packets, pack=gzip.compress):
    path.write_bytes(pack(b"VITA" + struct.pack("<IH", 3, 10) + bytes(10) + b"".join(packets)))
    return path


def edf(path, *signals, bdf=False):
    """Each signal is its label, rate, samples and unit."""
    file, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    made = [
        signal(np.asarray(data, float), rate, label=label, physical_dimension=unit)
        for label, rate, data, unit in signals
    ]
    file(
        made,
        patient=edfio.Patient(name=PERSONAL[0], code=PERSONAL[1]),
        recording=edfio.Recording(startdate=BEGAN.date()),
        starttime=BEGAN.time(),
    ).write(path)
    return path
