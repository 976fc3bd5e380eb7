import datetime
from typing import Literal
from unicodedata import normalize

import openpyxl
import pytest

from earplab import BadInput, File, Parameters
from earplab.files.decoding import tell_assumptions_to
from earplab.plan.parameters import Surroundings
from earplab.plan.trial_table import read_rows


class Trial(Parameters):
    word: str
    delay_ms: float
    repeats: int = 1


ROWS = [("007", 0.5, 2), ("Müller, J; Ó", 1200, 1)]


def read(path):
    return [
        tuple(trial.model_dump().values())
        for trial in read_rows(path, Trial, Surroundings(48000, ()))
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        'word,delay_ms,repeats\n007,0.5,2\n"Müller, J; Ó",1200,\n',
        'Word;Delay ms;Repeats;Mine\r\n007;0,5;2;x\r\n"Müller, J; Ó";1200;1;\r\n;;;\r\n',
        "word\tdelay_ms\trepeats\n007\t0,5\t2\nMüller, J; Ó\t1200\t1",
        'sep=;\nword;delay_ms;repeats\n007;0.5;2\n"Müller, J; Ó";1200\n',
    ],
)
def test_a_table_reads_alike_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    assert read(tmp_path / "t.csv") == ROWS


def test_a_workbook_reads_like_text_unless_excel_has_made_a_date(tmp_path):
    book = openpyxl.Workbook()
    for row in [("Word", "delay_ms", "repeats"), *ROWS, (), (5, 1, 3.0)]:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    assert read(tmp_path / "t.xlsx") == [*ROWS, ("5", 1, 3)]
    book.active.append((datetime.date(2026, 5, 1), 1))
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(BadInput, match="line 6: word: Excel has made a date"):
        read(tmp_path / "t.xlsx")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("word,delay_ms\na,0,5", "line 2: has more cells"),
        ("word;delay_ms\na;1.200", "line 2: delay_ms: 1.200 may have a decimal mark"),
        ('word,delay_ms\na,"1,200"', "line 2: delay_ms: 1,200 may have"),
        ("word,delay\na,1", "line 1: no column 'delay_ms'"),
        ("word,delay_ms\na,1\n\nb,soon", "line 4: delay_ms: must be a valid number"),
        ('word,delay_ms\n"a,1\nb,2', "a quote is not closed"),
        ("word,delay_ms\na,1\nb,2.5\nTotal,3.5", "line 4: this is a total"),
        ("word,delay_ms\n", "no row under its heading"),
    ],
)
def test_what_could_be_misread_is_refused_with_its_line(tmp_path, text, said):
    (tmp_path / "t.csv").write_text(text, "utf-8")
    with pytest.raises(BadInput, match=said):
        read(tmp_path / "t.csv")


@pytest.mark.parametrize("separator", ",;\t")
def test_the_heading_is_found_under_a_title(tmp_path, separator):
    rows = ["My list, version 2; final", "", "word", "word|delay_ms", "ja|1", "word|2"]
    (tmp_path / "t.csv").write_text("\n".join(rows).replace("|", separator), "utf-8")
    assert read(tmp_path / "t.csv") == [("ja", 1, 1), ("word", 2, 1)]


def test_the_table_is_found_on_another_sheet_unless_two_could_be_meant(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for title in ("A", "B"):
        sheet = book.create_sheet(title)
        for row in [("List",), ("word", "delay_ms", "repeats"), *ROWS]:
            sheet.append(row)
        book.save(tmp_path / f"{title}.xlsx")
    assert read(tmp_path / "A.xlsx") == ROWS
    with pytest.raises(BadInput, match="the sheets A, B each hold a table"):
        read(tmp_path / "B.xlsx")


@pytest.mark.parametrize(("in_table", "on_disk"), [("NFD", "NFC"), ("NFC", "NFD")])
def test_accents_are_the_same_in_either_form(tmp_path, in_table, on_disk):
    class Accented(Parameters):
        durée: Literal["très", "peu"] = "peu"
        sound: File

    (file := tmp_path / normalize(on_disk, "é.wav")).touch()
    (tmp_path / "t.csv").write_text(normalize(in_table, "Durée,sound\ntrès,é.wav"), "utf-8")
    (row,) = read_rows(tmp_path / "t.csv", Accented, Surroundings(48000, (tmp_path,)))
    assert row.durée == "très" and row.sound.samefile(file)


def test_a_hidden_sheet_is_not_the_table(tmp_path):
    book = openpyxl.Workbook()
    for sheet, rows in ((book.active, [("old", 1)]), (book.create_sheet("New"), ROWS)):
        for row in [("word", "delay_ms", "repeats"), *rows]:
            sheet.append(row)
    book.active = 1
    book.worksheets[0].sheet_state = "hidden"
    book.save(tmp_path / "t.xlsx")
    assert read(tmp_path / "t.xlsx") == ROWS


class Word(Parameters):
    word: str
    voice: str = ""


@pytest.mark.parametrize(
    ("text", "words", "said"),
    [
        ('"My list" v2\nword\na', ["a"], "line 2 is taken as the heading"),
        ("wrod\na\nword\nb", ["b"], "no line above it is used"),
        ("word,voice\na,x\nword,voice", ["a", "word"], "line 3: this looks like a second heading"),
    ],
)
def test_each_guess_about_the_heading_is_told(tmp_path, text, words, said):
    (tmp_path / "t.csv").write_text(text, "utf-8")
    tell_assumptions_to((told := []).append)
    rows = read_rows(tmp_path / "t.csv", Word, Surroundings(48000, ()))
    tell_assumptions_to(None)
    assert [row.word for row in rows] == words and said in told[0]
