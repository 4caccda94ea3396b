"""One results table, in the forms that people save."""

import csv

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mkslib import DataWarning, InputError
from mkslib.io.cells import readings
from mkslib.io.results_table import ResultsTable, load_results_table

CLEAN = """volume,hard_fraction,contrast,strength,chi_soft,chi_hard
0,0.25,2,1.2,1.15,0.675
0,0.25,5.5,1.4,1.5,0.2
1,0.5,2,1.45,1.15,0.875
1,0.5,5.5,2.475,1.65,0.6
"""
HEADER, *ROWS = CLEAN.splitlines()
RECORDS = [dict(zip(HEADER.split(","), map(float, r.split(",")), strict=True)) for r in ROWS]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": GERMAN,
    "title in a code page": f"Gefüge, Serie 2;;\n\n{GERMAN}".encode("cp1252"),
    "separator hint": f"sep=;\n{GERMAN}",
    "quoted decimal commas": "\n".join(f'"{r}"'.replace(";", '","') for r in GERMAN.split()),
    "spaces": CLEAN.replace(",", "   "),
    "savetxt": "# " + CLEAN.replace(",", " "),
    "units row": CLEAN.replace("hard\n", "hard\n,[-],[-],[-],[-],[-]\n"),
    "blank rows and comments": CLEAN.replace("\n1,", "\n,,,,,\n\n# next\n1,"),
    "other names": "\n".join(["RVE,Hard Fraction,η,STRENGTH (-),χ1,Chi 2", *ROWS]),
    "percent": CLEAN.replace(",0.25,", ",25%,").replace(",0.5,", ",50 %,"),
    "rows reversed": "\n".join([HEADER, *ROWS[::-1]]),
    "columns reversed": "\n".join(",".join(row.split(",")[::-1]) for row in CLEAN.split()),
    "joined files": "\n".join([HEADER, *ROWS[:2], HEADER, *ROWS[2:]]),
    "pandas index": "\n".join([f",{HEADER}", *(f"{i},{row}" for i, row in enumerate(ROWS))]),
}


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms_read_as_the_clean_one(save, form):
    assert load_results_table(save(FORMS[form])).rows() == RECORDS


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "results.xlsx"
    book.active.append(["Notes"])
    sheet = book.create_sheet("Abaqus")
    for row in [["Campaign 3"], [], HEADER.split(","), *([*row.values()] for row in RECORDS)]:
        sheet.append(row)
    book.save(path)
    assert load_results_table(path).rows() == RECORDS
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="choose one with sheet="):
        load_results_table(path)
    assert load_results_table(path, sheet="Abaqus").rows() == RECORDS
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="damaged"):
        load_results_table(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows of numbers"),
        (b"\x93NUMPY\x01\0v\0" + bytes(50), "binary"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "save it as .xlsx"),
        (CLEAN.replace("chi_hard", "other"), "no column chi_hard"),
        (CLEAN.replace("1.45", "#N/A"), "line 4, column 'strength'"),
        (CLEAN.replace(".", ","), "line 2 has 10 cells"),
        (CLEAN[:-5], "line 5, column 'chi_hard'"),
        ("\n".join([HEADER, *ROWS[:-1]]), "volume 1 lacks contrast 5.5"),
        (CLEAN + "0,0.25,2,1.21,1.15,0.675", "keep one of them"),
        (CLEAN.replace(",0.25,", ",25,"), "marked with %"),
        (f"{HEADER}\n0,0,2,1.125,1,1".replace(",", ";"), "could be 1.125 or 1125"),
    ],
)
def test_faults_are_named(save, content, message):
    with pytest.raises(InputError, match=message):
        load_results_table(save(content))


def test_small_files_that_span_many_cells_are_refused(save, tmp_path):
    with pytest.raises(InputError, match="spans over"):
        load_results_table(save(HEADER + "," * 50_000 + "\n1" * 50_000))
    book = openpyxl.Workbook()
    book.active["XFD1"] = book.active["A1048576"] = 1
    book.save(tmp_path / "sparse.xlsx")
    with pytest.raises(InputError, match="spans over"):
        load_results_table(tmp_path / "sparse.xlsx")


def test_a_row_of_totals_is_left_out_with_a_notice(save):
    with pytest.warns(DataWarning, match="from line 6"):
        assert load_results_table(save(CLEAN + "Mean,0.4,3,1.6,1.3,0.6\n")).rows() == RECORDS


def test_a_table_is_held_against_its_volumes(save):
    with pytest.raises(InputError, match="same volumes"):
        load_results_table(save(CLEAN), [0.5, 0.25])
    with pytest.warns(DataWarning, match="from 1"):
        table = load_results_table(
            save(CLEAN.replace("\n1,", "\n2,").replace("\n0,", "\n1,")), [0.25, 0.5]
        )
    assert table.strength.tolist() == [[1.2, 1.4], [1.45, 2.475]]


def test_inflated_ratios_are_reported(save):
    with pytest.warns(DataWarning, match="1 of 4 rows.*engineering shear"):
        load_results_table(save(CLEAN.replace("1.65,0.6", "1.85,0.7")))


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(A1)", "#3", "'a", 'a,"b"', "a;b"])
def test_names_stay_text_and_read_back(tmp_path, name):
    ones, path = np.ones((2, 1)), tmp_path / "results.csv"
    ResultsTable(ones, ones, ones, np.array([name, "b"]), np.array([1.0])).to_csv(path)
    cell = list(csv.reader(path.read_text().splitlines()))[1][0]
    assert cell[0] not in "=+-@"
    assert load_results_table(path).volumes.tolist() == [name, "b"]


@given(st.lists(st.floats(1, 9), min_size=1, max_size=6))
def test_what_is_written_reads_back_exactly(save, values):
    column, path = np.array(values)[:, None], save("")
    table = ResultsTable(column, column, 1 / column, np.arange(len(values)), np.array([9.0]))
    table.to_csv(path)
    assert load_results_table(path).rows() == table.rows()


@given(st.floats(-1e300, 1e300), st.sampled_from(["{!r}", "{:.17E}", "{:+,.30f}"]))
def test_numerals_in_both_conventions(value, form):
    text = form.format(value)
    expected = float(text.replace(",", ""))
    assert readings(text)["."] == expected
    assert readings(text.translate(str.maketrans(".,-", ",.\u2212")))[","] == expected


@pytest.mark.filterwarnings("ignore::mkslib.DataWarning")
@given(st.integers(0, len(CLEAN)), st.integers(0, 40), st.text(max_size=9) | st.text(',;"\n.#-1'))
def test_damage_gives_an_input_error_or_a_table(save, start, length, patch):
    try:
        assert load_results_table(save(CLEAN[:start] + patch + CLEAN[start + length :])).rows()
    except InputError as error:
        assert "\n" not in str(error)
