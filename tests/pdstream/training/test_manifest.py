import math

import pytest

from pdstream import InputError
from pdstream.training.manifest import read_cohort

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
        (HEADER + "c.txt,1,pd,2\n", "line 2: there is no file"),
        (HEADER + "a.txt,1,pd,2\nb.txt,1,control,0\n", "line 3: 1 is 'control' here"),
        (HEADER + "a.txt,1,pd,2\na.txt,2,pd,2\n", "line 3: a.txt is listed twice"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        cohort_of(tmp_path, text)
