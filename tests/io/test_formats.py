"""Each format gives the numbers of a clean table. The small files are invented."""

import gzip
import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epb_bio as epb

NAMES, GROUPS = ["A-1", "A-2", "1b", "2b"], ["a", "a", "b", "b"]
CLEAN = pd.DataFrame(np.arange(1.0, 49).reshape(12, 4) ** 2, [f"P{k}" for k in range(12)], NAMES)
SHEET = "sample,group\n" + "".join(f"{n},{g}\n" for n, g in zip(NAMES, GROUPS, strict=True))
# anndata and pandas 3 keep names in different types of text.
ANY_TEXT = {"check_index_type": False, "check_column_type": False}
SAVED = {
    "plain": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "UTF-16, CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "CR, empty rows": lambda text: text.replace("\n", "\r\r").encode(),
}


def tabbed(table, **options):
    return table.to_csv(sep="\t", **options)


def maxquant():
    table = pd.concat([CLEAN.add_prefix("iBAQ ") + 1, CLEAN.add_prefix("LFQ intensity ")], axis=1)
    table = table.assign(Peptides=3, Reverse="", **{"Potential contaminant": ""})
    table.loc["REV__X"], table.loc["CON__Y"] = [5] * 9 + ["+", ""], [5] * 9 + ["", "+"]
    return tabbed(table, index_label="Protein IDs")


def diann_matrix():
    table = CLEAN.rename(columns=r"D:\runs\{}.raw".format)
    table.loc["Cont_P1"] = 7
    about = pd.DataFrame({"Protein.Names": "N", "Genes": "G", "N.Sequences": 4}, table.index)
    return tabbed(about.join(table), index_label="Protein.Group")


def long_table(feature, sample, value):
    return CLEAN.rename_axis(index=feature, columns=sample).stack().rename(value).reset_index()


def diann_report():
    rows = long_table("Protein.Group", "Run", "PG.MaxLFQ").assign(Genes="G", **{"Q.Value": 0.001})
    doubtful = rows[:1].assign(**{"Q.Value": 0.2, "PG.MaxLFQ": 99})
    rows = pd.concat([rows, rows, doubtful], ignore_index=True)
    return tabbed(rows, index_label="Precursor.Id")


def olink():
    rows = long_table("OlinkID", "SampleID", "NPX").assign(Panel="Inflammation")
    rows["Assay"] = rows["OlinkID"]
    control = rows[:1].assign(OlinkID="P99", Assay="Incubation control 1")
    rows = pd.concat([rows, rows[:1].assign(SampleID="CONTROL_SAMPLE_1"), control])
    return rows.to_csv(sep=";", index=False)


def nanostring():
    table = CLEAN.rename_axis("Name").reset_index().assign(Accession="NM_1")
    table.insert(0, "Code Class", ["Endogenous"] * 11 + ["Housekeeping"])
    table.loc[12] = ["Negative", "NEG_A", 1, 2, 3, 4, "ERCC"]
    return table.to_csv(index=False)


def nanostring_under_attributes():
    files = ",".join(f"20240102_run_{name}_0{k}.RCC" for k, name in enumerate(NAMES))
    above = f"File Name,,,{files}\nGeneRLF,,,x,x,x,x\nFOV Count,,,555,555,555,555\n"
    table = pd.read_csv(io.StringIO(nanostring()))[["Code Class", "Name", "Accession", *NAMES]]
    return f"{above}Code Class,Name,Accession,,,,\n{table.to_csv(index=False, header=False)}"


def nanostring_without_classes():
    return pd.concat([CLEAN[:2].set_axis(["POS_A(128)", "NEG_A(0)"]), CLEAN]).to_csv()


def maxquant_with_decoy():
    return maxquant().replace("Reverse", "Decoy")


def maxquant_without_reverse():
    return maxquant().replace("Reverse", "Remark")


def diann_genes():
    about = pd.DataFrame({"N.Sequences": 4, "N.Proteotypic.Sequences": 3}, CLEAN.index)
    return tabbed(about.join(CLEAN).assign(Remark="checked"), index_label="Genes")


def spectronaut_proteins():
    rows = long_table("PG.ProteinGroups", "R.FileName", "PG.Quantity")
    twice = [rows.assign(**{"EG.PrecursorId": rows["PG.ProteinGroups"] + k}) for k in "23"]
    return tabbed(pd.concat(twice), index=False)


def gct():
    table = CLEAN.assign(Description="na")[["Description", *NAMES]]
    return "#1.2\n12\t4\n" + tabbed(table, index_label="NAME")


def series_matrix():
    traits = '"group: a"\t"age: 4"\t"group: b"\t"group: b"', '"age: 3"\t"group: a"\t""\t"age: 6"'
    above = "".join(f"!Sample_characteristics_ch1\t{row}\n" for row in traits)
    table = tabbed(CLEAN, index_label="ID_REF")
    return f"!Series_title\tX\n{above}!series_matrix_table_begin\n{table}!series_matrix_table_end\n"


def in_rows():
    return CLEAN.T.assign(Group=GROUPS, Age=[3, 4, 5, 6]).to_csv(index_label="Sample ID")


def renamed_by_r():
    return tabbed(CLEAN.set_axis(["A.1", "X.data.a.2.sorted.bam", "X1b", "X2b"], axis=1))


FORMATS = [maxquant, diann_matrix, diann_report, olink, nanostring, gct, series_matrix, in_rows]
DIALECTS = [nanostring_under_attributes, nanostring_without_classes, maxquant_with_decoy]
DIALECTS += [maxquant_without_reverse, diann_genes, spectronaut_proteins]


@pytest.fixture
def read(tmp_path):
    def read_text(text, sheet=SHEET, save=str.encode, **options):
        (tmp_path / "data").write_bytes(save(text))
        (tmp_path / "sheet").write_bytes(save(sheet or ""))
        return epb.read_table(tmp_path / "data", sheet and tmp_path / "sheet", **options)

    return read_text


def assert_clean(adata, group="group"):
    assert list(adata.var_names) == list(CLEAN.index)
    assert_allclose(adata.to_df().loc[NAMES].T, CLEAN)
    assert list(adata.obs.loc[NAMES, group]) == GROUPS
    assert adata.uns["epb_bio"]["notes"]


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("form", [*FORMATS, *DIALECTS, renamed_by_r])
def test_a_format_gives_the_clean_table_however_it_is_saved(read, form, saved):
    assert_clean(read(form(), save=SAVED[saved]))


@pytest.mark.parametrize("form", [maxquant, diann_matrix, diann_report, olink, nanostring])
def test_headings_may_have_another_case(read, form):
    header, rest = form().split("\n", 1)
    assert_clean(read(f"{header.upper()}\n{rest}"))


def test_some_formats_need_no_sheet(read):
    assert_clean(read(series_matrix(), None))
    assert_clean(rows := read(in_rows(), None), "Group")
    assert list(rows.obs["Age"]) == [3, 4, 5, 6]
    assert_clean(read(gct(), "4 2 1\n# a b\n0 0 1 1\n"))
    table = pd.concat([pd.DataFrame([GROUPS], ["group"], NAMES), CLEAN])
    assert_clean(read("#1.3\n12\t4\t0\t1\n" + tabbed(table, index_label="id"), None))


def test_a_choice_is_said_and_can_be_made_otherwise(read):
    assert "it can be 'iBAQ'" in " ".join(read(maxquant()).uns["epb_bio"]["notes"])
    assert_allclose(read(maxquant(), values="ibaq").X.T, CLEAN + 1)
    odd = long_table("what", "who", "level").to_csv(index=False)
    with pytest.raises(epb.InputError, match="`long=`"):
        read(odd, None)
    assert_clean(read(odd, long=("what", "who", "level")))
    assert_clean(read(tabbed(CLEAN.T)))
    with pytest.raises(epb.InputError, match="`values=` is for"):
        read(gct(), values="iBAQ")


def test_a_sheet_of_lanes_gives_a_row_for_each_sample_if_they_agree(read):
    lanes = pd.concat([pd.read_csv(io.StringIO(SHEET))] * 2).assign(fastq_1=list("stuvwxyz"))
    assert_clean(read(tabbed(CLEAN), lanes.to_csv(index=False)))
    lanes.iloc[-1, 1] = "a"
    with pytest.raises(epb.InputError, match="different values of 'group': '2b'"):
        read(tabbed(CLEAN), lanes.to_csv(index=False))


@pytest.mark.parametrize(
    ("text", "sheet", "cause"),
    [
        (gct()[: gct().index("P9")], None, "promises 12 features"),
        (gct(), "3 2 1\n# a b\n0 0 1\n", "the data has 4"),
        (series_matrix()[:-40], None, "cut short"),
        (olink() + "P0;A-1;7;Inflammation;P0\n", None, "several values"),
        (renamed_by_r(), SHEET + "A+1,b\n", "matches 'A\\+1', 'A-1'"),
    ],
)
def test_a_cut_or_ambiguous_file_is_named_with_the_cause(read, text, sheet, cause):
    with pytest.raises(epb.InputError, match=f"Cannot read .*{cause}"):
        read(text, sheet)


@pytest.mark.r
def test_nf_cores_experiment_and_a_workspace_are_read(r, tmp_path):
    CLEAN.to_csv(tmp_path / "x.csv")
    (tmp_path / "sheet").write_text(SHEET)
    r("""function(folder) {
        x <- read.csv(file.path(folder, "x.csv"), row.names = 1)
        assays <- list(salmon.merged.gene_tpm = x / 7, salmon.merged.gene_counts = x)
        se <- SummarizedExperiment::SummarizedExperiment(assays)
        saveRDS(se, file.path(folder, "se.rds")); save(se, x, file = file.path(folder, "both.rda"))
    }""")(str(tmp_path))
    assert_clean(epb.read_table(tmp_path / "se.rds", tmp_path / "sheet"))
    with pytest.raises(epb.InputError, match="`values=`, from 'se', 'x'"):
        epb.read_table(tmp_path / "both.rda")
    assert_clean(epb.read_table(tmp_path / "both.rda", tmp_path / "sheet", values="x"))


def test_a_first_row_with_gaps_is_not_taken_for_the_header(read):
    gaps = read(diann_matrix().replace("\t4\t1.0\t4.0\t9.0", "\t4\t\t\t")).X.T
    assert_allclose(gaps, CLEAN.where(CLEAN > 9))
    for mark in ("", "Filtered"):
        text = long_table("gene", "sample", "value").assign(run_by="me").to_csv(index=False)
        assert_allclose(read(text.replace(",1.0,", f",{mark},")).X.T, CLEAN.where(CLEAN > 1))


@pytest.mark.parametrize(
    ("family", "sums", "samples"),
    [
        ("Reporter intensity corrected", ["1", "2"], ["1 x", "2 x", "1 y", "2 y"]),
        ("Intensity", ["L", "H", "x", "y"], ["L x", "H x", "L y", "H y"]),
        ("Intensity", [], ["L 1", "H 1", "1", "2"]),
    ],
)
def test_maxquants_sums_over_channels_are_no_samples(read, family, sums, samples):
    table = CLEAN.set_axis(samples, axis=1).assign(**dict.fromkeys(sums, 7))
    adata = read(tabbed(table.add_prefix(f"{family} "), index_label="Protein IDs"), None)
    assert list(adata.obs_names) == samples


def test_a_sheet_may_name_maxquants_whole_headings(read):
    sheet = SHEET.replace("\n", "\nLFQ intensity ", 4)
    assert_allclose(read(maxquant(), sheet).X.T, CLEAN)


@pytest.mark.parametrize("sample", ["who", "mouse"])
def test_a_long_table_with_row_numbers_is_not_read_as_wide(read, sample):
    with pytest.raises(epb.InputError, match="`long=`"):
        read(long_table("what", sample, "level").assign(age=3).to_csv(), None)


def test_a_cls_gives_the_classes_that_it_names_and_only_to_its_own_gct(read, tmp_path):
    assert_clean(read(gct(), "4 2 1\n# b a\nA A B B\n"))
    (tmp_path / "run10.gct").write_text(gct())
    for name in ("run1.cls", "._run10.cls"):
        (tmp_path / name).write_text("4 2 1\n# b a\n0 0 1 1\n")
    assert "group" not in epb.read_table(tmp_path / "run10.gct").obs
    (tmp_path / "RUN10.cls").write_text("4 2 1\n# a b\n0 0 1 1\n")
    assert_clean(epb.read_table(tmp_path / "run10.gct"))


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (["1,200.5", "3", "4.5", "1,000"], [1200.5, 3, 4.5, 1000]),
        (["1.200,5", "3", "4,5", "1,250"], [1200.5, 3, 4.5, 1.25]),
        (["500", "1,000", "2,000", "0"], ["500", "1,000", "2,000", "0"]),
    ],
)
def test_a_sheets_thousands_are_never_read_as_fractions(read, typed, meant):
    sheet = pd.DataFrame({"sample": NAMES, "dose": typed}).to_csv(index=False)
    assert list(read(tabbed(CLEAN), sheet).obs["dose"]) == meant


def test_only_columns_about_files_may_differ_between_lanes(read):
    lanes = pd.DataFrame({"sample": NAMES * 2, "pathology": list("aabbaaba")})
    with pytest.raises(epb.InputError, match="different values of 'pathology'"):
        read(tabbed(CLEAN), lanes.to_csv(index=False))


@pytest.mark.parametrize("form", FORMATS)
def test_the_advice_for_samples_that_the_sheet_lacks_works_in_every_format(read, form):
    sheet = SHEET.removesuffix("2b,b\n")
    with pytest.raises(epb.InputError, match=r"`annotation='\*'` leaves out"):
        read(form(), sheet)
    adata = read(form(), sheet, annotation="*")
    pd.testing.assert_frame_equal(
        adata.to_df().T, CLEAN[NAMES[:3]], check_names=False, check_like=True, **ANY_TEXT
    )


@pytest.mark.parametrize(
    "arrange",
    [
        lambda table: table.set_axis(range(1, 5)).to_csv(),
        lambda table: table[["Group", *CLEAN.index, "Sample"]].to_csv(index=False),
        lambda table: table[[*CLEAN.index, "Group", "Sample"]].to_csv(index=False),
        lambda table: table.set_index("Sample").T.to_csv(index_label="Sample"),
    ],
    ids=["row numbers", "groups first", "values first", "groups in the second row"],
)
def test_samples_and_groups_are_found_wherever_they_stand(read, arrange):
    table = CLEAN.T.assign(Sample=NAMES, Group=GROUPS)[["Sample", "Group", *CLEAN.index]]
    assert_clean(read(arrange(table), None), "Group")
    assert_clean(read(arrange(table)))


def test_in_rows_a_total_is_no_sample_and_an_undetected_feature_is_no_annotation(read):
    with pytest.warns(epb.EPBWarning, match="'Total', which is not a sample"):
        assert_clean(read(in_rows() + "Total" + ",9" * 12 + ",,\n", None), "Group")
    with pytest.raises(epb.InputError, match="column 'P0', has '<LOD'"):
        read(re.sub(r",(1|4|9)\.0,", ",<LOD,", in_rows()), None)


def test_a_small_panel_with_classes_of_features_is_not_transposed(read):
    adata = read(CLEAN[:4].assign(Class=["PC", "PC", "PE", "PE"]).to_csv(index_label="Lipid"), None)
    assert_allclose(adata.X.T, CLEAN[:4])


@pytest.mark.r
def test_the_options_for_tables_hold_for_rs_objects(r, tmp_path):
    CLEAN.to_csv(tmp_path / "x.csv")
    (tmp_path / "sheet").write_text(SHEET.removesuffix("2b,b\n"))
    r("""function(folder) {
        x <- read.csv(file.path(folder, "x.csv"), row.names = 1, check.names = FALSE)
        se <- SummarizedExperiment::SummarizedExperiment(list(counts = x))
        rows <- t(x); gc <- cbind(x, gc = 0.5)
        entrez <- data.frame(gene_id = 101:112, x, row.names = NULL)
        save(se, rows, gc, entrez, file = file.path(folder, "all.rda"))
    }""")(str(tmp_path))
    path = tmp_path / "all.rda"
    assert_allclose(epb.read_table(path, values="rows", samples_in_rows=True).X.T, CLEAN)
    assert_allclose(epb.read_table(path, values="gc", annotation="gc").X.T, CLEAN)
    assert epb.read_table(path, values="entrez").var_names[0] == "101"
    fewer = epb.read_table(path, tmp_path / "sheet", values="se", annotation="*")
    assert_allclose(fewer.X.T, CLEAN[NAMES[:3]])


@pytest.mark.parametrize("form", [diann_matrix, spectronaut_proteins])
def test_a_tools_table_that_stops_within_its_last_cell_is_pointed_out(read, form):
    with pytest.warns(epb.EPBWarning, match="has no line end"):
        read(form()[:-2])
