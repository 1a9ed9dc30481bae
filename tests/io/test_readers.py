import bz2
import gzip
import io
import lzma
import os
import subprocess
import sys
import zipfile

import anndata
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import epb_bio as epb
from epb_bio.io.readers import h5ad
from tests.helpers import GROUP, SAMPLES, counts, log_values

X = counts(60).rename(index={"g0": "007", "g1": "NA", "g2": "1e5", "g3": "2-Sep", "g4": "γ"})
X = X.rename_axis("gene")
CSV = X.to_csv()
SHEET = pd.DataFrame({"group": GROUP, "age": np.arange(9) + 30.5})[::-1].rename_axis("sample")


@pytest.fixture
def read(tmp_path):
    def write_and_read(table, sheet=None, /, **options):
        for name, content in (("table", table), ("sheet", sheet or "")):
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return epb.read_table(tmp_path / "table", sheet and tmp_path / "sheet", **options)

    return write_and_read


def assert_holds(adata, expected):
    assert list(adata.var_names) == list(expected.index)
    assert list(adata.obs_names) == list(expected.columns)
    assert_allclose(adata.X.T, expected, rtol=1e-14)


def zipped(text):
    with io.BytesIO() as buffer:
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("counts.csv", text)
        return buffer.getvalue()


def workbook(sheets, **options):
    with io.BytesIO() as buffer:
        with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
            for name, table in sheets.items():
                table.to_excel(writer, sheet_name=name, **options)
        return buffer.getvalue()


def ways_to_save(table):
    text = table.to_csv()
    return {
        "csv": text,
        "tsv": table.to_csv(sep="\t"),
        "bars": table.to_csv(sep="|"),
        "european": table.to_csv(sep=";", decimal=","),
        "quoted decimal commas": table.to_csv(decimal=","),
        "all quoted": table.to_csv(quoting=1),
        "padded": text.replace(",", " , "),
        "no corner": table.rename_axis(None).to_csv(),
        "write.table": table.to_csv(sep=" ", quoting=2, index_label=False),
        "write.table with tabs": table.to_csv(sep="\t", index_label=False),
        "aligned": table.rename_axis(None).to_string(float_format=str),
        "windows": text.replace("\n", "\r\n").encode("utf-8-sig"),
        "old mac": text.replace("\n", "\r"),
        "utf-16": table.to_csv(sep="\t").encode("utf-16"),
        "utf-16 unmarked": text.encode("utf-16-be"),
        "excel hint": "sep=;\n" + table.to_csv(sep=";"),
        "title": "Experiment 12, run 3\nMade by the core\n\n" + text,
        "comments": "# a, b, c\n" + text + "# end\n",
        "blank rows": text.replace("\n", "\n\n,,\n"),
        "trailing separators": text.replace("\n", ",,\n"),
        "trailing separator in the rows": text.replace("\n", ",\n").replace(",\n", "\n", 1),
        "gzip": gzip.compress(text.encode()),
        "bzip2": bz2.compress(text.encode()),
        "xz": lzma.compress(text.encode()),
        "zip": zipped(text),
        "xlsx": workbook({"a": table}),
        "xlsx, not from A1": workbook({"a": table}, startrow=3, startcol=2),
    }


@pytest.mark.parametrize("way", ways_to_save(X))
def test_every_way_of_saving_gives_the_same_table_and_sheet(read, way):
    logs = log_values(60).set_axis(X.index).round(5)
    logs.iloc[0, 1] = np.nan if way not in ("write.table", "aligned") else 1.5
    for table in (X, logs):
        adata = read(ways_to_save(table)[way], ways_to_save(SHEET)[way])
        assert_holds(adata, table)
        assert_holds(read(ways_to_save(table)[way]), table)
        assert adata.obs["group"].tolist() == GROUP.tolist()
        assert_allclose(adata.obs["age"], SHEET["age"][::-1])


@given(
    names=st.lists(
        st.text("ab1 ,;\"'#=\té", min_size=1).map(str.strip).filter(bool), min_size=5, max_size=9
    ),
    sep=st.sampled_from(",;\t"),
)
def test_awkward_names_are_kept_as_typed(tmp_path_factory, names, sep):
    table, path = (
        X.iloc[: len(names)].set_axis(pd.Index(names, name="gene")),
        tmp_path_factory.mktemp("t") / "x",
    )
    table.to_csv(path, sep=sep)
    assert_holds(epb.read_table(path), table)


def test_a_legacy_code_page_is_read_with_a_warning_or_as_told(read):
    with pytest.warns(epb.EPBWarning, match="line 6.*encoding="):
        assert read(CSV.replace("γ", "é").encode("cp1252")).var_names[4] == "é"
    with pytest.warns(epb.EPBWarning, match="stray byte"):
        assert read(CSV.replace("γ", "γγγ").encode().replace(b"NA", b"\xe9")).var_names[4] == "γγγ"
    assert_holds(read(CSV.encode("cp1253"), encoding="cp1253"), X)


@pytest.mark.parametrize("mark", [",", ".", " ", "\u00a0", "'"])
@pytest.mark.filterwarnings("ignore:Numbers such as")
def test_thousands_marks_are_understood(read, mark):
    big = X * 37
    assert_holds(read(big.map(lambda n: f"{n:,}".replace(",", mark)).to_csv(sep=";")), big)


def test_an_ambiguous_mark_is_named_and_can_be_settled(read):
    text = "gene;a;b\ng1;1.234;12\ng2;7;15\n"
    with pytest.raises(epb.InputError, match=r"'1\.234' may be.*decimal="):
        read(text)
    assert read(text, decimal=",").X[0, 0] == 1234
    assert read(text, decimal=".").X[0, 0] == 1.234


def test_featurecounts_keeps_annotation_and_matches_bam_paths(read):
    notes = {"Chr": "1", "Start": 100, "End": "200;300", "Strand": "+", "Length": 1500}
    table = pd.concat([pd.DataFrame(notes, X.index), X], axis=1).rename_axis("Geneid")
    for path in ("bam/{}.sorted.bam", "star/{}/Aligned.sortedByCoord.out.bam", "C:\\x\\{}.bam"):
        text = table.rename(columns={name: path.format(name) for name in SAMPLES}).to_csv(sep="\t")
        for sheet in (None, SHEET.to_csv()):
            adata = read(
                '# Program:featureCounts v2.0.1; Command:"featureCounts" "-a"\n' + text, sheet
            )
            assert_holds(adata, X)
            assert list(adata.var) == list(notes)


def test_summary_rows_are_dropped_with_a_notice(read):
    rows = pd.DataFrame(10**6, ["N_unmapped", "__no_feature", "Total"], SAMPLES)
    with pytest.warns(epb.EPBWarning, match="'N_unmapped', '__no_feature', 'Total'"):
        assert_holds(read(pd.concat([rows[:1], X, rows[1:]]).to_csv()), X)


def test_text_columns_are_annotation_and_numeric_names_are_names(read):
    table = X.set_axis([f"0{k}" for k in range(9)], axis=1).set_axis([str(k) for k in range(60)])
    adata = read(table.assign(gene_name="NA", about="x, y").rename_axis("entrez").to_csv())
    assert_holds(adata, table)
    assert adata.var.iloc[0].tolist() == ["NA", "x, y"]


def test_a_number_column_outside_the_sheet_is_an_error_until_it_is_named(read):
    text = X.assign(gc=0.4).to_csv()
    with pytest.raises(epb.InputError, match=r"not in the sample sheet: 'gc'.*annotation="):
        read(text, SHEET.to_csv())
    assert_holds(read(text, SHEET.to_csv(), annotation="gc"), X)


def edited(line, change):
    lines = CSV.splitlines()
    lines[line - 1] = change(lines[line - 1])
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("table", "sheet", "message"),
    [
        (edited(9, lambda row: row.rpartition(",")[0]), None, "Line 9 has 9 cells.*column 10"),
        (edited(9, lambda row: row + ",5"), None, "Line 9 has 11 cells"),
        (edited(9, lambda row: row + "x"), None, r"Line 9, column 'WT-5', has '\d+x'"),
        (edited(9, lambda row: '"' + row), None, "Line 9.*quot"),
        (CSV.partition("\n")[2], None, "no header"),
        (CSV.replace("KO-2", "KO-1"), None, "more than once: 'KO-1'"),
        (CSV.splitlines()[0], None, "no rows of data"),
        (" \n", None, "empty"),
        (b"\x89PNG\r\n\0\0\0\1" + bytes(range(256)), None, "not text"),
        (gzip.compress(CSV.encode())[:-30], None, "damaged"),
        (b"X\n\0\0\0\3broken", None, "as R data"),
        (b"\x89HDF\r\n broken", None, "as h5ad"),
        (workbook({"one": X, "two": X}), None, "'one', 'two'.*sheet="),
        (SHEET[["group"]].to_csv(), None, "no columns of numbers"),
        (CSV.replace("KO-1", "KO-11"), SHEET.to_csv(), "'KO-11' resembles 'KO-1'"),
        (CSV, SHEET[1:].to_csv(), "not in the sample sheet: 'WT-5'"),
        (CSV, pd.concat([SHEET, SHEET[:1].assign(group="x")]).to_csv(), "more than once.*'WT-5'"),
        (CSV, SHEET.to_csv(header=False), "no header"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_a_faulty_file_gets_a_message_with_its_cause(read, table, sheet, message):
    with pytest.raises(epb.InputError, match=message):
        read(table, sheet)


def test_a_sheets_names_may_be_in_any_column_and_it_may_list_more_samples(read):
    sheet = pd.concat([SHEET[:1].rename(index=lambda _: "failed"), SHEET]).reset_index()
    with pytest.warns(epb.EPBWarning, match="data lacks: 'failed'"):
        adata = read(CSV, sheet[["age", "sample", "group"]].to_csv())
    assert adata.obs["group"].tolist() == GROUP.tolist()


def test_one_workbook_can_hold_the_table_and_the_sheet(read):
    both = workbook({"design": SHEET, "counts": X})
    assert read(both, both, sheet="counts").obs["group"].tolist() == GROUP.tolist()


def test_symbols_that_a_spreadsheet_made_into_dates_are_pointed_out(read):
    with pytest.warns(epb.EPBWarning, match="SEPT2"):
        read(workbook({"a": X.rename(index={"2-Sep": pd.Timestamp("2024-09-02")})}))


def test_a_large_h5ad_stays_on_disk(tmp_path, monkeypatch):
    obs = pd.DataFrame({"group": GROUP})
    adata = anndata.AnnData(np.log1p(counts(9000).T.to_numpy()), obs)
    adata.raw, adata.layers["counts"] = adata.copy(), sparse.csr_array(counts(9000).T)
    adata.write_h5ad(tmp_path / "x.h5ad")
    monkeypatch.setattr(h5ad, "_MOST_IN_MEMORY", 10**5)
    stored = epb.read_table(tmp_path / "x.h5ad")
    assert not sparse.issparse(stored.layers["counts"])
    summed = epb.pseudobulk(stored, "group", layer="counts")
    assert_array_equal(summed.X, counts(9000).T.groupby(GROUP).sum())


def test_oversized_files_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(10**10)
    (tmp_path / "bomb.csv.gz").write_bytes(gzip.compress(b"1,2,3\n" * 10**7) * 200)
    with (
        zipfile.ZipFile(
            tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1
        ) as archive,
        archive.open("xl/sharedStrings.xml", "w") as member,
    ):
        member.writelines([b" " * 10**7] * 51)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(tmp_path / "far.xlsx")
    script = """import pathlib, resource, epb_bio as epb
resource.setrlimit(resource.RLIMIT_DATA, (450 * 10**6,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
for path in pathlib.Path().iterdir():
    try:
        epb.read_table(path)
    except epb.InputError as error:
        print(error)"""
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    said = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True, env=env)
    assert [" limit" in line for line in said.splitlines()] == [True] * 4


def test_tallies_are_dropped_behind_row_numbers_and_without_a_name(read):
    star = pd.concat([X.iloc[:1].rename(index={"007": "N_unmapped"}), X]).reset_index()
    with pytest.warns(epb.EPBWarning, match="N_unmapped"):
        assert_array_equal(read(star.to_csv()).X.T, X)
    with pytest.warns(epb.EPBWarning, match="sum of the others"):
        assert_holds(read(CSV + "," + ",".join(X.sum().astype(str))), X)


def test_the_metadata_of_geo_and_perseus_is_skipped(read):
    header, rows = X.to_csv(sep="\t").split("\n", 1)
    about = "\t" + "\t".join(GROUP) + "\n"
    geo = f"!Series_title\tA study\n!Sample_title{about}!series_matrix_table_begin\n"
    assert_holds(read(f"{geo}{header}\n{rows}!series_matrix_table_end\n"), X)
    assert_holds(read(f"{header}\n#!{{C:Group}}{about}{rows}"), X)


def test_a_pattern_marks_as_annotation_what_the_sheet_does_not_list(read):
    wide = X.join(X.add_prefix("Peptides ")).to_csv()
    assert_holds(read(wide, annotation="Peptides *"), X)
    assert_holds(read(wide, SHEET.to_csv(), annotation="*"), X)


def test_merged_labels_and_a_footnote_beside_an_empty_column(read):
    sheet = workbook(
        {
            "a": GROUP.rename("group")
            .rename_axis("sample")
            .reset_index()
            .set_index(["group", "sample"])
        }
    )
    assert openpyxl.load_workbook(io.BytesIO(sheet)).active.merged_cells.ranges
    noted = pd.concat([X, pd.DataFrame(index=["* a note"])])
    with pytest.warns(epb.EPBWarning, match="text under the table"):
        adata = read(workbook({"a": noted}, startcol=1), sheet)
    assert_holds(adata, X)
    assert adata.obs["group"].tolist() == GROUP.tolist()


def test_null_is_a_label_among_words_and_missing_among_numbers(read):
    sheet = SHEET.replace({"KO": "null", 30.5: "null"})
    obs = read(CSV, sheet.to_csv()).obs
    assert set(obs["group"]) == {"null", "WT"}
    assert obs["age"].isna().sum() == 1


def test_a_sheet_that_contradicts_the_files_own_groups_is_used_with_a_warning(read, tmp_path):
    read(CSV, SHEET.to_csv()).write_h5ad(tmp_path / "own.h5ad")
    swapped = SHEET.assign(group=SHEET["group"].map({"KO": "WT", "WT": "KO"}))
    with pytest.warns(epb.EPBWarning, match="disagree on 'group'"):
        adata = read((tmp_path / "own.h5ad").read_bytes(), swapped.to_csv())
    assert adata.obs["group"].iloc[0] == "WT"
