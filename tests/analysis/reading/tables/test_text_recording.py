"""Tables of samples, as programs write them and as Excel and Notepad save them."""

import os
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import earplab
from earplab import BadInput
from earplab.analysis.preprocessing.channels.channel_types import electrodes_of
from earplab.analysis.preprocessing.runs.locating import find_recordings
from earplab.analysis.reading.formats import read_recording
from earplab.analysis.timing.dejitter import dejitter
from tests.analysis import faulty
from tests.analysis.sitting import analysed_runs

COUNT, RATE_HZ = 640, 200
VALUES = np.random.default_rng(0).normal(0, 400, (COUNT, 4)).round(2)
TIMES_S = np.arange(COUNT) / RATE_HZ
CODES = np.isin(np.arange(COUNT), (40, 41, 42, 300)) * 7 + (np.arange(COUNT) == 301) * 9
EVENTS = [(40, "7"), (300, "7"), (301, "9")]
UNIX_S = 1_712_345_678.9


def table(times=TIMES_S, time="time"):
    rows = [[at, *row, code] for at, row, code in zip(times, VALUES, CODES, strict=True)]
    return [[time, "A (µV)", "B", "C", "D", "Marker"], *rows]


def written(path, rows, separator=","):
    path.write_text("".join(separator.join(map(str, row)) + "\n" for row in rows), "utf-8")
    return path


def check(path, events=EVENTS, within_s=1e-4):
    recording = read_recording(path)
    signal, markers = recording.streams
    read = np.transpose([signal.channel(index) for index in electrodes_of(signal)])
    np.testing.assert_allclose(read, VALUES, atol=1e-3)
    np.testing.assert_allclose(signal.times_s, TIMES_S, atol=within_s)
    assert [
        (at, text) for at, (text,) in zip(markers.at_samples, markers.values, strict=True)
    ] == events
    return recording


def clock(times_s, start_s=86_398):
    return [
        f"{int(at_s // 3600 % 24)}:{int(at_s // 60 % 60):02d}:{at_s % 60:06.3f}"
        for at_s in (start_s + times_s).round(3)
    ]


@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([(",", "."), (", ", "."), (", ", ","), (";", ","), (";", "."), ("\t", ",")]),
    st.sampled_from(["{}", '"{}"']),
    st.sampled_from([[], [["sep=x"]], [["My sensor"], [""]], [["# a note, and more"]]]),
    st.sampled_from([[], ["", ""]]),
)
def test_each_way_of_saving_gives_the_same(tmp_path, encoding, end, marks, quoted, above, empty):
    rows = [[quoted.format(cell).replace(".", marks[1]) for cell in row] for row in table()]
    text = end.join(marks[0].join([*row, *empty]) for row in [*above, *rows, empty * 3])
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    assert check(tmp_path / "a.csv").streams[0].units[0] == "µV"


def test_a_workbook_and_lines_that_were_kept_in_one_cell(tmp_path):
    book = openpyxl.Workbook()
    for row in table():
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    check(tmp_path / "a.xlsx")
    check(
        written(tmp_path / "a.csv", [[f'"{",".join(map(str, row))}"', ""] for row in table()], ";")
    )


@pytest.mark.parametrize(
    ("time", "times"),
    [
        ("timestamp", (UNIX_S + TIMES_S).round(4)),
        ("TimeStamp", (1000 * (UNIX_S + TIMES_S)).round().astype(int)),
        ("micros", 2_000_000_000 + 5000 * np.arange(COUNT)),
        ("Zeit", 5 * np.arange(COUNT)),
        ("t [ms]", [f"{1000 * at_s:.5E}" for at_s in TIMES_S]),
        ("time", 45_000.25 + TIMES_S / 86_400),
        ("Time", [f"31.12.2025 {text}" for text in clock(TIMES_S)]),
    ],
)
def test_times_in_each_unit_and_past_midnight(tmp_path, time, times):
    check(written(tmp_path / "a.csv", table(times, time)))


@pytest.mark.parametrize(
    "times",
    [
        (UNIX_S + TIMES_S).round().astype(int),
        (UNIX_S + TIMES_S).round(1),
        ["1.71235E+12"] * COUNT,
        [
            f"{(3598 + at_s) // 60 % 60:02.0f}:{(3598 + at_s) % 60:04.1f}"
            for at_s in TIMES_S.round(1)
        ],
        ["01/07/2025 14:56"] * 300 + ["01/07/2025 14:57"] * 340,
    ],
)
def test_rounded_timestamps_are_refused_unless_the_rate_is_stated(tmp_path, times):
    with pytest.raises(BadInput, match="column time are rounded, as by a spreadsheet"):
        read_recording(written(tmp_path / "a.csv", table(times)))
    recording = check(written(tmp_path / "a.csv", [["Sample rate = 200 Hz"], *table(times)]))
    assert "Lost samples cannot be seen" in recording.repairs[-1]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([row[1:] for row in table()], "no timestamps, and no sample rate"),
        (table(range(COUNT)), "may count samples or milliseconds"),
        (table(clock(200 * TIMES_S)), "1 rows a second"),
        ([["fs: 20"], *table((UNIX_S + TIMES_S).round())], "samples last 32 s"),
        (table(TIMES_S[::-1]), "keep going back"),
        (table(TIMES_S[VALUES[:, 0].argsort()]), "keep going back"),
        (table([f"9:00:{n // 50:02d}:{n % 50 * 20}" for n in range(COUNT)]), "three digits"),
        (table((32_768 * TIMES_S).round()), "unit of column time is not clear"),
        ([["fs = 200"], *table(50 * np.arange(COUNT))], "where 200 Hz is stated"),
        (table(TIMES_S / 2, "time (ms)"), "too many for EEG"),
        ([["fs = 200"], ["Sample rate = 500 Hz"], *table()], "several sample rates: 200 and 500"),
        (
            [["t", "A"], *([at_s, n % 9 * 1111 or 0.488] for n, at_s in enumerate(TIMES_S))],
            "lost their decimal points",
        ),
        ([*table(), [3.3, 1, "04. Mai", 1, 1, 0]], "line 642, column B: '04. Mai'"),
        ([[str(cell).replace(".", ",") for cell in row] for row in table()], "decimal commas"),
        (
            [["t", "A"], *([at_s, f'"{at + 700:,}"'] for at, at_s in enumerate(TIMES_S))],
            "thousands",
        ),
    ],
)
def test_what_is_not_clear_is_refused_with_its_cause(tmp_path, rows, cause):
    with pytest.raises(BadInput, match=cause):
        read_recording(written(tmp_path / "a.csv", rows))


@pytest.mark.parametrize(
    ("above", "rate_hz"),
    [
        ("Sample rate: 1,024 Hz", 1024),
        ("Sample rate: 250.000 Hz", 250),
        ("Sample rate (kHz): 1.000", 1000),
        ("fs = 2.5e+02", 250),
        ("Sampling rate 32 kSPS", 32_000),
        ("Sample rate of the ADS1299: 250 Hz", 250),
        ("Audio sample rate = 44100 Hz\n# Sample rate = 250 Hz", 250),
        ("Sample rate: unknown\n# Gain: 24", 0),
    ],
)
def test_the_stated_rate_is_the_eegs(tmp_path, above, rate_hz):
    file = written(tmp_path / "a.csv", [[f"# {above}"], *table()])
    assert read_recording(file).streams[0].rate_hz == rate_hz


@pytest.mark.parametrize("late", [0, 40, COUNT])
def test_an_event_in_its_own_row_is_placed_by_its_own_timestamp(tmp_path, late):
    rows = [table()[0], *([*row[:-1], ""] for row in table()[1:])]
    for at in (300, 40):
        rows.insert(1 + at + late, [TIMES_S[at], "", "", "", "", 7])
    check(written(tmp_path / "a.csv", rows), EVENTS[:2])


def test_markers_in_lost_rows_in_two_columns_and_for_a_bad_stretch(tmp_path):
    rows = [[*row, row[-1]] for row in table()]
    rows[0][-1] = "trigger"
    for row in (*rows[38:46], *rows[299:305]):
        row[1:5] = ["nan"] * 4
    for row in rows[501:601]:
        row[5] = "BAD"
    signal, markers = read_recording(written(tmp_path / "a.csv", rows)).streams
    assert (len(signal.times_s), markers.at_samples) == (COUNT, (40, 300, 301))
    assert [(span.first, span.end) for span in signal.marked] == [(500, 600)]


def test_a_damaged_or_restarted_counter_shows_no_loss(tmp_path):
    counter = np.r_[:200, : COUNT - 200]
    counter[400] = 0
    rows = [
        [at // 10, count, *row[1:]]
        for at, (count, row) in enumerate(zip(counter, table()[1:], strict=True))
    ]
    head = [["Sample rate = 200 Hz"], ["packet", "counter", *table()[0][1:]]]
    assert "counter shows" in check(written(tmp_path / "a.csv", [*head, *rows])).repairs[-1]


def test_broken_rows_are_missing_data(tmp_path):
    rows = table()
    rows[100], rows[200][2], rows[-1] = rows[100][:3], "#VALUE!", rows[-1][:2]
    recording = read_recording(written(tmp_path / "a.csv", rows))
    assert np.flatnonzero(np.isnan(recording.streams[0].channel(1))).tolist() == [99, 199]
    assert "last line, 641, is not whole" in recording.repairs[0]


def test_the_layouts_of_openbci_brainflow_and_mind_monitor(tmp_path):
    counter, other = np.arange(COUNT) % 201, np.random.default_rng(1).normal(0, 90, (COUNT, 8))
    above = [["%OpenBCI Raw EEG Data"], ["%Number of channels = 4"], ["%Sample Rate = 200.0 Hz"]]
    old = [
        [*row, text]
        for row, text in zip(np.c_[counter, VALUES, other[:, :3]], clock(TIMES_S), strict=True)
    ]
    check(written(tmp_path / "old.txt", [*above, *old], ", "), [])
    flow = np.c_[counter, VALUES, other, UNIX_S + TIMES_S, CODES]
    check(written(tmp_path / "flow.csv", flow, "\t"))
    names = ["TimeStamp", "Alpha_TP9", "RAW_TP9", "RAW_AF7", "RAW_AF8", "RAW_TP10", "Mellow"]
    muse = [
        [text, *row]
        for text, row in zip(clock(TIMES_S), np.c_[other[:, 0], VALUES, other[:, 1]], strict=True)
    ]
    for at in (50, 0):
        muse.insert(at, [muse[at][0], *[""] * 6, "/Marker/2"])
    file = written(tmp_path / "muse.csv", [[*names, "Elements"], *muse])
    assert check(file, [(0, "/Marker/2"), (50, "/Marker/2")]).streams[0].labels[0] == "TP9"
    written(tmp_path / "notes.txt", [["The left one was loose"], [1, 2]])
    assert [file.name for file in find_recordings(tmp_path)[0]] == [
        "flow.csv",
        "muse.csv",
        "old.txt",
    ]


def test_a_counter_shows_the_losses_that_rounded_timestamps_hide(tmp_path):
    kept = np.r_[:250, 262:COUNT]
    rows = [[at % 256, *VALUES[at], "1.71235E+12"] for at in kept]
    names = ["Sample Index", *(f"EXG Channel {n}" for n in range(4)), "Timestamp"]
    file = written(tmp_path / "a.txt", [["%Sample Rate = 200 Hz", "", ""], names, *rows])
    assert dejitter(read_recording(file).streams[0]).places.tolist() == kept.tolist()


@pytest.mark.parametrize("fault", [faulty.backlog, faulty.lost_packets])
def test_a_marker_stays_on_its_sample_when_the_timestamps_are_late(study, tmp_path, fault):
    made, rng = faulty.planted("aep", seconds=80), np.random.default_rng(3)
    for change in (faulty.late_packets, fault):
        change(rng, made)
    codes, true_s = np.zeros(len(made.amp.true_s)), made.amp.true_s - faulty.START_S
    for at_s in (at_s for at_s, text in made.markers if text == "aep"):
        nearest = np.abs(true_s - at_s).argmin()
        codes[nearest] = 4 * (abs(true_s[nearest] - at_s) < 0.003)
    rows = np.c_[made.amp.timestamps_s, made.amp.values, codes]
    names = ["t", *faulty.LABELS, "event"]
    np.savetxt(tmp_path / "a.csv", rows, "%.3f", ",", header=",".join(names))
    assert faulty.is_right(analysed_runs(study, tmp_path / "a.csv", reference="none")[0], "aep")


@pytest.mark.skipif("EARPLAB_PUBLIC_DATA" not in os.environ, reason="it needs public recordings")
def test_the_openbci_guis_own_file():
    signal, _ = read_recording(Path(os.environ["EARPLAB_PUBLIC_DATA"], "openbci_gui.txt")).streams
    assert (len(signal.times_s), signal.rate_hz, electrodes_of(signal)) == (7500, 250, [*range(8)])
    assert signal.channel(0)[0] == pytest.approx(61379.36) and not dejitter(signal).lost_samples


def test_an_electrode_with_a_short_name_is_no_clock_and_python_users_are_told_all(tmp_path, study):
    eeg_uv = np.random.default_rng(0).normal(0, 9, (4000, 2)).round(2)
    rows = [[at / 200, *eeg_uv[at], 77 * (at % 200 == 9), "x"] for at in range(len(eeg_uv))]
    file = written(tmp_path / "a.csv", [["time", "S", "ID", "marker", "who"], *rows])
    (run,) = earplab.analyse(file, study=study, settings={"events": {77: "aep"}})
    assert run.eeg().channels == ("S", "ID") and any("not used: who" in one for one in run.repairs)


def test_the_openbci_gui_may_write_zeros_for_a_header(tmp_path):
    values = np.random.default_rng(0).normal(6e4, 9, (600, 8)).round(2)
    lines = ["%OpenBCI Raw EEG Data", "%Number of channels = 8", "%Sample Rate = 250 Hz"]
    lines.append(",".join(["0.0"] * 24))
    for n, row in enumerate(values):
        stamps = f"{1700000000000 + 4 * n}, 12:00:{n / 250:06.3f}"
        lines.append(f"{n % 256}, {', '.join(map(str, row))}{',0.0' * 13}, {stamps}")
    (file := tmp_path / "a.txt").write_text("\n".join(lines), "utf-8")
    signal = read_recording(file).streams[0]
    assert signal.block(slice(None))[:, :8] == pytest.approx(values)
    assert signal.times_s[-1] == pytest.approx(599 / 250)
