"""One small trial, saved in many ways, must always read the same."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

import explorer
from tests.helpers import long, notes_of, wide

TABLE = long(wide(30)[0].round(2)).replace(
    {"v1": "Week 2", "v2": "Week 4", "v3": "Week 10", "A": "Placébo", "B": "Drug"}
)
TEXT, SEMICOLONS = TABLE.to_csv(index=False), TABLE.to_csv(index=False, sep=";", decimal=",")
CLEAN = explorer.load(TABLE)


def excel(path, **sheets):
    with pd.ExcelWriter(path, engine="xlsxwriter") as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
            writer.sheets[name].write(0, 0, "Listing 14.2")


def assert_same(trial):
    assert (trial.visits, trial.arms) == (("Week 2", "Week 4", "Week 10"), ("Placébo", "Drug"))
    assert trial.fingerprint == CLEAN.fingerprint


WRITERS = {
    "xlsx": lambda path: excel(path, data=TABLE),
    "parquet": TABLE.to_parquet,
    "dta": lambda path: TABLE.to_stata(path, write_index=False, version=118),
    "sav": lambda path: pyreadstat.write_sav(TABLE, str(path)),
    "xpt": lambda path: pyreadstat.write_xport(TABLE, str(path)),
    "rds": lambda path: rdata.write_rds(path, TABLE.astype({"arm": object, "site": object, "visit": object})),
}
TEXTS = {
    "mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": TEXT.encode("utf-16-le"),
    "code page": TEXT.encode("cp1252"),
    "semicolons": SEMICOLONS.encode(),
    "declared separator": f"sep=;\n{SEMICOLONS}".encode(),
    "windows": TEXT.replace("\n", "\r\n").encode(),
    "old mac": TEXT.replace("\n", "\r").encode(),
    "titles": f"Study 12\nExported for review, draft\n\n{TEXT}\nSource: the database\n".encode(),
    "empty rows and columns": TEXT.replace("\n", ",,\n,,,,,,,,\n").encode(),
    "spaces": TEXT.replace(",", " , ").encode(),
    "letter case": TEXT.replace("Drug", "DRUG", 3).replace("Week 4", "week 4", 2).encode(),
    "packed": gzip.compress(TEXT.encode()),
    "repeated header": (TEXT + TEXT.split("\n")[0] + "\n").encode(),
} | {f"missing as {word}": TABLE.to_csv(index=False, na_rep=word).encode() for word in ("NA", ".", "n/a", "-", "—")}


@pytest.mark.parametrize("ending", WRITERS)
def test_formats(ending, tmp_path):
    WRITERS[ending](path := tmp_path / f"trial.{ending}")
    assert_same(explorer.load(path))


@pytest.mark.parametrize("kind", TEXTS)
def test_text_as_people_save_it(kind, tmp_path):
    (path := tmp_path / "trial.csv").write_bytes(TEXTS[kind])
    assert_same(explorer.load(path))


def test_a_workbook_with_two_tables_asks_which(tmp_path):
    excel(path := tmp_path / "trial.xlsx", first=TABLE.assign(score=TABLE.score + 1), second=TABLE)
    with pytest.raises(explorer.ExplorerError, match=r"several tables.*first.*second"):
        explorer.load(path)
    assert_same(explorer.load(path, sheet="second"))


def test_value_labels_variable_labels_and_declared_missing_values(tmp_path):
    coded = TABLE.assign(arm=(TABLE.arm == "Drug") * 1.0, score=TABLE.score.fillna(-9))
    pyreadstat.write_sav(
        coded,
        str(path := tmp_path / "trial.sav"),
        column_labels={"score": "Pain score"},
        variable_value_labels={"arm": {0: "Placébo", 1: "Drug"}},
        missing_ranges={"score": [-9]},
    )
    assert_same(trial := explorer.load(path))
    assert trial.outcome == "Pain score"
    assert f"Special missing values read as missing: {TABLE.score.isna().sum()}." in notes_of(trial)["special_missing"]


def test_leading_zeros_keep_subjects_apart(tmp_path):
    (path := tmp_path / "trial.csv").write_text("id,week 1,week 2\n007,1,2\n07,2,3.5\n7,4,\n")
    assert sorted(explorer.load(path).subjects) == ["007", "07", "7"]


def test_a_suspicious_code_is_missing_until_it_is_declared_real():
    coded = TABLE.fillna(-99)
    np.testing.assert_array_equal((trial := explorer.load(coded)).y, explorer.load(TABLE).y)
    assert "code_taken" in notes_of(trial)
    assert np.nanmin(explorer.load(coded, not_missing=[-99]).y) == -99
    assert_same(explorer.load(coded, missing=[-99]))


def zipped(size):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(size))
    return content.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.csv", lambda: b"", "no header"),
        ("a.csv", lambda: b"id,week 1,week 2\n", "no rows"),
        ("a.csv", lambda: b"1,2,3\n4,5,6\n", "Add a header row"),
        ("a.csv", lambda: b"id,y1,y1\n1,2,3\n", "Two columns"),
        ("a.csv", lambda: b"id,y1,y2\n1,2,3\n2,3,4,5\n3,1,1\n", "Row 3 .* 4 cells"),
        ("a.csv", lambda: b'id,y1,y2\n1,"2,3\n2,3,4\n3,1",1\n', "quote"),
        ("a.csv", lambda: b'id,y1,y2\n1,"1,234",3\n2,3,4\n3,1,1\n', "Row 2, column 'y1'.*Set decimal"),
        ("a.csv", lambda: b"\x89PNG\r\n\x1a\n\x00\x01" * 9, "not text|encoding"),
        ("a.dta", lambda: b"id,y\n1,2\n", "could not be read as a .dta"),
        ("a.csv.gz", lambda: gzip.compress(bytes(201 * 2**20), 1), "limit of 200 MB"),
        ("a.xlsx", lambda: zipped(201 * 2**20), "limit of 200 MB"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(name, content, words, tmp_path):
    (tmp_path / name).write_bytes(content())
    with pytest.raises(explorer.ExplorerError, match=words):
        explorer.load(tmp_path / name)


def test_a_full_column_under_a_header_that_is_a_number(tmp_path):
    rows = "".join(f"P{i},{'AB'[i % 2]},{20 + i},{10 + i if i else ''}\n" for i in range(8))
    (tmp_path / "weeks.csv").write_text("id,arm,0,4\n" + rows, encoding="utf-8")
    trial = explorer.load(tmp_path / "weeks.csv", outcome=["0", "4"])
    assert list(trial.baseline) == list(range(20, 28))
    assert trial.visits == ("4",)


@pytest.mark.parametrize(
    ("encoding", "arms"),
    [
        ("gbk", ["安慰剂", "试验药"]),
        ("cp1251", ["Плацебо", "Препарат"]),
        ("cp932", ["プラセボ", "実薬"]),
        ("cp1250", ["Placebo", "Złożony lek"]),
        ("cp949", ["위약", "시험약"]),
        ("koi8-r", ["Плацебо", "Препарат"]),
        ("cp1253", ["Placebo", "Φάρμακο"]),
    ],
)
def test_a_legacy_code_page_is_read_or_offered_with_a_preview(encoding, arms, tmp_path):
    (path := tmp_path / "trial.csv").write_bytes(
        TEXT.replace("Placébo", arms[0]).replace("Drug", arms[1]).encode(encoding)
    )
    trial = explorer.load(path)
    if encoding in ("gbk", "cp1251"):
        assert list(trial.arms) == arms
    right = next(answer for answer in trial.doubts[0].answers if arms[1].split()[0] in answer.label)
    chosen = explorer.load(path, **right.roles)
    assert (list(chosen.arms), chosen.warnings) == (arms, ())


@pytest.mark.parametrize("encoding", ["latin_1", "L1", "windows-1252", "cp1252", "iso8859_15"])
def test_pythons_names_for_an_encoding_work_for_a_transport_file_too(encoding, tmp_path):
    pyreadstat.write_xport(TABLE.replace("Placébo", "Plac#bo"), str(path := tmp_path / "trial.xpt"))
    path.write_bytes(path.read_bytes().replace(b"Plac#bo", b"Plac\xe9bo"))
    assert_same(explorer.load(path, encoding=encoding))


@pytest.mark.parametrize("lost", [80, 163, 400])
def test_a_cut_off_transport_file_is_noticed(lost, tmp_path):
    pyreadstat.write_xport(TABLE, str(path := tmp_path / "trial.xpt"))
    assert not explorer.load(path).warnings
    path.write_bytes(path.read_bytes()[:-lost])
    assert "cut_off" in notes_of(explorer.load(path))


def test_full_width_digits_are_numbers():
    wide_digits = str.maketrans("0123456789.-", "０１２３４５６７８９．－")
    assert_same(explorer.load(TABLE.assign(score=TABLE.score.map(lambda x: str(x).translate(wide_digits)))))
