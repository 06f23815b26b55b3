import math
import unicodedata
import zipfile

import openpyxl
import pytest
import xlwt

from pdstream import InputError
from pdstream.training.data.manifest import read_cohort

HEADER = "file,person,group,hoehn_yahr\n"


def cohort_of(folder, text, encoding="utf-8"):
    for name in ("a.txt", "b.txt"):
        (folder / name).touch()
    (folder / "manifest.csv").write_text(text, encoding)
    return read_cohort(folder)


def test_physionets_table_gives_the_labels_of_the_manifest(gaitpdb, tmp_path):
    download = tmp_path / "gaitpdb" / "1.0.0"
    download.mkdir(parents=True)
    for file in gaitpdb.iterdir():
        if file.name != "manifest.csv":
            (download / file.name).symlink_to(file.resolve())

    def labels(path):
        return {
            e.file.name: (e.person, e.group, e.stage, e.site) for e in read_cohort(path).entries
        }

    assert labels(tmp_path) == labels(gaitpdb / "manifest.csv")


def test_a_spreadsheets_manifest(tmp_path):
    text = "File;Person;Group;Hoehn & Yahr;note\n\na.txt;007;PD;2,5;x\nb.txt;8;control\n;;;;\n"
    entries = cohort_of(tmp_path, text, "utf-8-sig").entries
    assert [(e.person, e.group, e.stage) for e in entries] == [
        ("007", "pd", 2.5),
        ("8", "control", 0),
    ]


ROWS = [
    ["File", "Subject ID", "Group", "H&Y", "Age (years)"],
    ["Étude 1\\a b.txt", "007", "Patient", 2.5, 61],
    ["Étude 1\\C.TXT", "José", "HC", "", 70],
]
MEANT = [("a b.txt", "007", "pd", 2.5, "61"), ("c.txt", "José", "control", 0, "70")]


@pytest.fixture
def study(tmp_path):
    """With the accent stored as macOS stores it."""
    (walks := tmp_path / unicodedata.normalize("NFD", "Étude 1")).mkdir()
    for name in ("a b.txt", "c.txt"):
        (walks / name).touch()
    return tmp_path


def facts(path):
    entries = read_cohort(path).entries
    assert all(entry.file.is_file() for entry in entries)
    return [(e.file.name, e.person, e.group, e.stage, e.cells["age"]) for e in entries]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_a_manifest_as_people_type_and_save_it(study, delimiter, encoding):
    lines = [delimiter.join(f'"{cell}"' for cell in row).replace("2.5", "2,5") for row in ROWS]
    units = delimiter.join(['""'] * 4 + ["years"])
    text = "\r\n".join(["Walks; of March, 2026", "", lines[0], units, lines[1], "", lines[2]])
    (study / "Manifest.txt").write_bytes(text.encode(encoding))
    assert facts(study) == MEANT


@pytest.mark.parametrize(("name", "code_page"), [("Čech", "cp1250"), ("表示", "cp932")])
def test_the_files_show_which_code_page_a_manifest_is_in(tmp_path, name, code_page):
    (tmp_path / f"{name}.txt").touch()
    [entry] = cohort_of(tmp_path, f"sep=;\nfile;person;group\n{name}.txt;1;CO", code_page).entries
    assert entry.file.stem == name


def test_an_xlsx_manifest_is_read_as_its_cells_show(study):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    (old := book.create_sheet("Old")).append(ROWS[0])
    old.sheet_state = "hidden"
    sheet = book.create_sheet("People")
    for row in [["Study 1"], *ROWS]:
        sheet.append(row)
    sheet["B3"], sheet["B3"].number_format = 7, "000"
    book.save(study / "manifest.xlsx")
    assert facts(study) == MEANT
    sheet["D3"] = "=2+0.5"
    book.save(study / "manifest.xlsx")
    with pytest.raises(InputError, match="row 3: '#UNCALCULATED' is not a Hoehn"):
        read_cohort(study)
    sheet["D3"], sheet["B4"] = 2.5, "007"
    book.save(study / "manifest.xlsx")
    with pytest.raises(InputError, match="sheet 'People', row 4: 007 is 'control' here"):
        read_cohort(study)


def test_an_xls_manifest_is_read_as_its_cells_show(study):
    book = xlwt.Workbook()
    sheet = book.add_sheet("People", cell_overwrite_ok=True)
    for number, row in enumerate(ROWS):
        for column, cell in enumerate(row):
            sheet.write(number, column, cell)
    sheet.write(1, 1, 7, xlwt.easyxf(num_format_str="000"))
    book.save(study / "people.xls")
    assert facts(study / "people.xls") == MEANT
    (study / "people.xls").write_bytes((study / "people.xls").read_bytes()[:900])
    with pytest.raises(InputError, match="not a workbook that can be read"):
        read_cohort(study / "people.xls")


def test_a_workbook_that_unzips_past_the_limit_is_not_opened(tmp_path, monkeypatch):
    monkeypatch.setattr("pdstream.recordings.tables.workbook.LARGEST_DOCUMENT_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "manifest.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/sharedStrings.xml", bytes(2**21))
    with pytest.raises(InputError, match="over the limit of 1 MiB"):
        read_cohort(tmp_path)


def test_names_that_may_be_one_persons_get_a_warning(tmp_path, caplog):
    entries = cohort_of(tmp_path, HEADER + "a.txt,P07,pd,\nb.txt,p7,pd,\n").entries
    assert [entry.person for entry in entries] == ["P07", "p7"]
    assert "'P07' and 'p7' are taken for two people" in caplog.text


def test_a_patient_with_no_stage_is_not_stage_zero(tmp_path):
    assert math.isnan(cohort_of(tmp_path, HEADER + "a.txt,1,pd,\n").entries[0].stage)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        ("file,group\n", "no column 'person'"),
        (HEADER + "a.txt,,pd,2\n", "line 2: 'person' is empty"),
        (HEADER + "a.txt,1,sick,2\n", "line 2: group 'sick'"),
        (HEADER + "a.txt,1,pd,II\n", "line 2: 'II' is not a Hoehn"),
        (HEADER + "a.txt,1,pd,2,5\n", "line 2: more cells"),
        (HEADER + "a.txt,1,control,2\n", "line 2: stage 2 in the group 'control'"),
        (HEADER + "a.txt,1,1,2\n", "line 2: group '1'"),
        (HEADER + 'a.txt,"1,pd,2\nb.txt,2,pd,2\n', "line 2: a quotation mark is never closed"),
        (HEADER + 'a.txt,1,pd,"\nb.txt,2,pd,2\nb.txt,3,pd,"\n', "line 2: a quotation mark"),
        (HEADER + "a.txt,#N/A,pd,2\n", "line 2: 'person' is empty, or an error"),
        (HEADER + "a.txt,1,PD-,2\n", "line 2: group 'PD-'"),
        (HEADER[:-1] + ",site\na.txt,1,pd,2,5,\nb.txt,2,pd,2,A\n", "line 2: more cells"),
        (HEADER + "c.txt,1,pd,2\n", "line 2: there is no file"),
        (HEADER + "a.txt,1,pd,2\nb.txt,1,control,0\n", "line 3: 1 is 'control' here"),
        (HEADER + "a.txt,1,pd,2\na.txt,2,pd,2\n", "line 3: a.txt is listed twice"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        cohort_of(tmp_path, text)
