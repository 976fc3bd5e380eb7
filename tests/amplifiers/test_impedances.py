import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pylsl
import pytest

from earplab.study.impedances import Measurement, read_impedances, store_impedances
from tests.amplifiers.test_cyton import write_sensor
from tests.analysis.sitting import Page, Sitting, table_in

WHO = ("impedance", "--participant", "P01", "--sensor", "bud")


def stored(study):
    return json.loads((study / "data/sub-P01/ses-01/impedances.json").read_text("utf-8"))["entries"]


def test_typed_values_take_any_usual_unit_and_channel_or_name(earplab, study):
    write_sensor(study)
    status, printed, _ = earplab(*WHO, "TIP=8,5", "Ch2=1.2M", "far=900 Ω", "lobe=open", "--hz", 10)
    (entry,) = stored(study)
    assert entry["kohm"] == {"tip": 8.5, "ring": 1200, "far": 0.9, "lobe": None}
    assert (status, entry["method"], entry["frequency_hz"]) == (0, "typed", 10)
    assert "is far (0.9 kΩ)" in printed and "1200 kΩ  poor" in earplab(*WHO, "--list")[1]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["tap=5"], "Did you mean 'tip'?"),
        (["tip=-5"], "is no impedance"),
        (["tip=1,200"], "thousands separator"),
        (["tip=1.200"], "thousands separator"),
        (["tip=5ohm"], "too low"),
        (["tip=0"], "no impedance to store"),
        (["tip=5", "Ch1=6"], "given twice"),
        (["tip"], "as in EarL1=12"),
        (["tip=5", "--time", "2999-01-01"], "in the future"),
        (["tip=5", "--unit", "volt"], "ohm or kohm"),
        (["--table", "none.csv"], "no such file"),
        (["--amplifier", "synthetic"], "cannot measure impedances"),
    ],
)
def test_bad_input_stores_nothing(earplab, study, arguments, said):
    write_sensor(study)
    status, _, told = earplab(*WHO, *arguments)
    assert status == 2 and said in told and not (study / "data/sub-P01").exists()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("electrode,kohm\ntip,8.5\nring,120\n", "utf-8"),
        ("Day 1\n\nChannel;Impedance (kΩ);Note\nCh1;8,5;\nCh2;120;dry\nCh3;;\n", "utf-8-sig"),
        ("Name\tZ [Ohm]\ntip\t8500\nring\t120000\n", "utf-16"),
        (
            "name,x,y,z,impedance,unit\ntip,1,2,3,8500,ohm\nring,1,2,3,0.12,MΩ\nfar,1,2,3,0,\n",
            "utf-8",
        ),
        ("Subject;Name;Impedance in kOhm\nP01;tip;8,5\nP02;tip;1\nP01;ring;120\n", "utf-8"),
        ("Name,Impedance\n,[Ohm]\ntip,8500\nring,120000\nTotal,128500\nMean:,64250\n", "utf-8"),
        ("Name,kOhm\ntip,8.5\nring,120\nTotal (n=2),1\nMean impedance,2\nStd. Dev.,3\n", "utf-8"),
        ("Name;kOhm\nUnit;kΩ\ntip;8,5\nring;120\nGesamt;128,5\n", "utf-8"),
        ("Label,Impedance\ntip,8.5k\nring,0.12 MOhm\n", "cp1252"),
        ("Label;Impedance (k?)\ntip;8,5\nring;0,12 MO\n", "cp1252"),
    ],
)
def test_a_table_reads_as_people_save_it(earplab, study, tmp_path, text, encoding):
    write_sensor(study)
    (tmp_path / "z.csv").write_text(text, encoding)
    assert earplab(*WHO, "--table", tmp_path / "z.csv")[0] == 0
    assert stored(study)[0]["kohm"] == {"tip": 8.5, "ring": 120}


def test_an_impedance_stream_needs_a_unit(earplab, study):
    write_sensor(study)
    info = pylsl.StreamInfo("Amp", "Impedance", 3, 0, "float32", f"z{time.time()}")
    info.set_channel_labels(["Ch1", "Ch2", "Ch3"])
    outlet, done = pylsl.StreamOutlet(info), threading.Event()

    def send():
        while not done.wait(0.1):
            outlet.push_sample([5000, float("inf"), -1])

    (thread := threading.Thread(target=send)).start()
    try:
        status, _, told = earplab(*WHO)
        assert status == 2 and "give --unit" in told
        assert earplab(*WHO, "--unit", "ohm")[0] == 0
    finally:
        done.set()
        thread.join()
    assert stored(study)[0]["kohm"] == {"tip": 5, "ring": None}


def test_the_report_gives_their_course_and_they_change_no_verdict(earplab, study, tmp_path):
    Sitting(study, [("ssvep", {"duration_s": 20})], 250).write_run(study)
    earplab("report", study / "data", "--out", tmp_path / "without")
    for session, day, kohm in (("01", 1, 8), ("01", 2, 30), ("02", 4, 900)):
        when = ("--session", session, "--time", f"2026-01-0{day} 10:00")
        earplab("impedance", "--participant", "P01", f"EarL1={kohm}", "EarR1=4", *when)
    earplab("report", study / "data", "--out", out := tmp_path / "with")
    assert (out / "verdicts.tsv").read_text("utf-8") == (
        tmp_path / "without/verdicts.tsv"
    ).read_text("utf-8")
    rows = [row for row in table_in(out / "impedances.tsv") if row["electrode"] == "EarL1"]
    assert [row["impedance_kohm"] for row in rows] == ["8", "30", "900"]
    (course,) = (out / "figures").glob("*impedance-over-time.tsv")
    assert [row["Days"] for row in table_in(course)] == ["0", "1", "3"]
    assert "900 kΩ (poor)" in Page(out).text
    (study / "data/sub-P01/ses-01/impedances.json").write_text("{", "utf-8")
    status, _, told = earplab("report", study / "data", "--out", out)
    assert status == 0 and "These impedances are left out" in told


def test_measurements_that_are_stored_at_once_are_all_kept(tmp_path):
    def store(number):
        about = {"sensor": "", "method": "typed", "frequency_hz": 30, "simulated": False}
        date = datetime(2026, 1, 1, tzinfo=UTC)
        store_impedances(tmp_path, Measurement(date=date, kohm={"tip": number + 1}, **about))

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(store, range(24)))
    assert sorted(one.kohm["tip"] for one in read_impedances(tmp_path)) == list(range(1, 25))


def test_a_row_of_units_must_agree_with_the_heading(earplab, tmp_path):
    (table := tmp_path / "z.csv").write_text("Name,kOhm\n,Ohm\ntip,8500\n", "utf-8")
    status, _, told = earplab("impedance", "--participant", "1", "--table", table)
    assert status == 2 and "its row of units says Ohm" in told
