"""Folders with a file for each sample. The small files are invented."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epb_bio as epb
from tests.io.test_formats import ANY_TEXT, CLEAN, NAMES, SAVED, SHEET, assert_clean, tabbed

COUNTS = CLEAN.astype(int)
TALLIES = ("N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous")


def htseq(name):
    return f"{name}.counts.txt", tabbed(COUNTS[name], header=False) + "__no_feature\t900\n"


def star(name):
    table = pd.DataFrame({"all": COUNTS[name] + 1, "forward": 1, "reverse": COUNTS[name]})
    text = "".join(f"{tally}\t9\t9999999\t9\n" for tally in TALLIES) + tabbed(table, header=False)
    return f"{name}/ReadsPerGene.out.tab", text


def feature_counts(name):
    about = {"Chr": "1;1", "Start": "1;50", "End": "9;90", "Strand": "+;+", "Length": 50}
    table = pd.DataFrame(about | {f"/bams/{name}.bam": COUNTS[name]})
    text = "# Program:featureCounts\n" + tabbed(
        table[:: -1 if name == "2b" else 1], index_label="Geneid"
    )
    return f"run7_{name}_S3.txt", text


def htseq_with_attributes(name):
    table = pd.DataFrame({"name": "Abc1", "type": "protein_coding", "count": COUNTS[name]})
    return f"{name}.txt", tabbed(table, header=False) + "__no_feature\t\t\t900\n"


def gdc(name):
    header = "# gene-model: GENCODE v36\ngene_id\tunstranded\tstranded_first\tstranded_second\n"
    return f"{name}.rna_seq.augmented_star_gene_counts.tsv", header + star(name)[1]


def rcc(name):
    rows = "".join(f"Endogenous,{gene},NM_1,{n}\n" for gene, n in COUNTS[name].items())
    summary = f"CodeClass,Name,Accession,Count\nPositive,POS_A,ERCC,5\n{rows}"
    return (
        f"{name}.RCC",
        f"<Header>\nFileVersion,1.7\n</Header>\n<Code_Summary>\n{summary}</Code_Summary>\n",
    )


@pytest.fixture
def folder(tmp_path):
    def write(form, save=str.encode):
        for path, text in map(form, NAMES):
            (tmp_path / path).parent.mkdir(exist_ok=True)
            (tmp_path / path).write_bytes(save(text))
        (tmp_path / "sheet.csv").write_text(SHEET)
        (tmp_path / "run.summary").write_text("Status\tx.bam\nAssigned\t5\nLost\t3\nOther\t1\n")
        return tmp_path, tmp_path / "sheet.csv"

    return write


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("form", [htseq, htseq_with_attributes, star, gdc, feature_counts, rcc])
def test_a_folder_gives_the_clean_table_however_it_is_saved(folder, form, saved):
    assert_clean(epb.read_table(*folder(form, SAVED[saved])))


@pytest.mark.parametrize(
    "change",
    [
        lambda text: re.sub(r"[^\t\n]+", r'"\g<0>"', text).replace("\t", ","),
        lambda text: re.sub(r"[^\t\n]+", r" \g<0> ", text),
        lambda text: text.replace("P11", " P11 "),
        lambda text: text.replace("\n", "\t\n"),
        lambda text: re.sub(r"\t(\d+)\n", r"\t\1.00\n", text),
    ],
    ids=["quoted", "padded", "one name padded", "a separator at the end", "decimals"],
)
@pytest.mark.parametrize("form", [htseq, star, feature_counts])
def test_a_folder_may_have_been_through_a_spreadsheet(folder, form, change):
    assert_clean(epb.read_table(*folder(form, lambda text: change(text).encode())))


def test_thousands_in_a_samples_file_are_not_taken_for_fractions(folder):
    path, sheet = folder(htseq, lambda text: re.sub(r"(\d)(\d{3})\n", r"\1.\2\n", text).encode())
    with pytest.raises(epb.InputError, match=r"'1\.089' may be a fraction"):
        epb.read_table(path, sheet)
    assert_clean(epb.read_table(path, sheet, decimal=","))


def test_a_pipelines_other_files_do_not_outvote_its_counts(folder):
    path, sheet = folder(star)
    for k in range(8):
        (path / f"{k}.DupRate.xls").write_text("Occurrence\tReads\n1\t5\n2\t4\n3\t1\n")
    assert_clean(epb.read_table(path, sheet))
    with pytest.raises(epb.InputError, match=r"for one sample\. Pass the folder"):
        epb.read_table(path / star("2b")[0])
    with pytest.raises(epb.InputError, match=r"archive\. Unpack it"):
        epb.read_table(shutil.make_archive(path / "all", "gztar", path / "2b"))


def test_no_sample_is_lost_in_silence_without_a_sheet(folder):
    path, _ = folder(htseq_with_attributes)
    (path / "2b.txt").write_text("P0\tAbc1\tprot")
    with pytest.warns(epb.EPBWarning, match="Left out '2b.txt'"):
        assert epb.read_table(path).n_obs == 3


def test_several_samples_of_fractional_counts_are_not_read_as_one(folder):
    def two(name):
        path, text = feature_counts(name)
        return path, text.replace("\t50\t", "\t50\t2.50\t").replace("Length", "Length\tx.bam")

    with pytest.raises(epb.InputError, match="several samples"):
        epb.read_table(*folder(two))


def test_the_strand_can_be_chosen_and_a_column_of_files_decides_the_match(folder):
    assert_allclose(epb.read_table(*folder(star), values="unstranded").X.T, CLEAN + 1)
    path, sheet = folder(star)
    files = [star(name)[0] for name in NAMES[::-1]]
    pd.DataFrame({"sample": NAMES, "file": files, "group": list("bbaa")}).to_csv(sheet, index=False)
    assert_clean(epb.read_table(path, sheet))


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("2b.counts.txt", lambda text: text[: text.index("P9")], r"2b.counts.*other features"),
        ("2b.counts.txt", lambda text: text[:-2], r"2b.counts.*middle of a line"),
        ("2b.counts.txt", lambda text: "", r"2b.counts.*It is empty"),
        ("2b.counts.txt", lambda text: text.replace("P11\t", "P11\t-"), r"'P11' lacks a number"),
        ("2b.counts.txt", lambda text: text.replace("P11", "P11\t7"), r"2b.counts.*Line 12 has 3"),
        ("2b.counts.txt", lambda text: text[:8], r"2b.counts.*does not start as a file of HTSeq"),
        ("2b.htseq", lambda text: text, "one sample twice"),
        ("sheet.csv", lambda text: SHEET + "3b,b\n", "'3b' have no file"),
    ],
)
def test_a_faulty_folder_is_refused_with_the_file_and_the_cause(folder, name, change, cause):
    path, sheet = folder(htseq)
    (path / name).write_text(change(htseq("2b")[1]))
    with pytest.raises(epb.InputError, match=cause):
        epb.read_table(path, sheet)


def test_the_limit_on_cells_holds_for_a_folder(folder, monkeypatch):
    monkeypatch.setattr("epb_bio.io.readers.source.MAX_CELLS", 40)
    with pytest.raises(epb.InputError, match="the limit is 40"):
        epb.read_table(*folder(htseq))


HEADINGS = {
    "salmon": ("quant.sf", "Name Length EffectiveLength TPM NumReads"),
    "kallisto": ("abundance.tsv", "target_id length eff_length tpm est_counts"),
    "rsem": ("x.isoforms.results", "transcript_id length effective_length TPM expected_count"),
}


@pytest.mark.r
@pytest.mark.parametrize("tool", HEADINGS)
def test_the_corrected_counts_are_tximports(folder, r, tool):
    rng, (file, headings) = np.random.default_rng(0), HEADINGS[tool]
    pairs = pd.DataFrame({"tx": [f"T{k}" for k in range(30)], "gene": np.arange(30) // 2 + 100})

    def form(name):
        length, reads = rng.uniform(200, 3000, 30), rng.poisson(50, 30) * (rng.random(30) < 0.6)
        columns = [
            pairs["tx"] + ".2",
            3100,
            length,
            1e6 * reads / length / (reads / length).sum(),
            reads,
        ]
        table = pd.DataFrame(dict(zip(headings.split(), columns, strict=True)))
        if tool != "salmon":
            table = table.iloc[:, [0, 1, 2, 4, 3]]
        if tool == "rsem":
            table.insert(1, "gene_id", "unused")
        return f"{name}/{file}", tabbed(
            table.assign(FPKM=1) if tool == "rsem" else table, index=False
        )

    path, sheet = folder(form)
    if tool != "rsem":
        with pytest.raises(epb.InputError, match="`tx2gene=`"):
            epb.read_table(path, sheet)
    pairs[:27].to_csv(path / "map.csv", index=False)
    with pytest.warns(epb.EPBWarning, match="Dropped 3 transcript"):
        ours = epb.read_table(path, sheet, tx2gene=path / "map.csv")
    theirs = r("""function(files, tool, map) suppressMessages(tximport::summarizeToGene(
        tximport::tximport(
            unlist(files), tool, txIn = TRUE, txOut = TRUE, dropInfReps = TRUE,
            importer = read.delim
        ),
        read.csv(map), countsFromAbundance = "lengthScaledTPM", ignoreTxVersion = TRUE
    ))$counts""")([str(path / name / file) for name in NAMES], tool, str(path / "map.csv"))
    assert_allclose(ours.X.T, np.asarray(theirs), rtol=1e-10)


TRANSCRIPTS = [f"AT{k // 2}.{k % 2 + 1}" for k in range(12)]
PAIRS = pd.DataFrame({"TXNAME": TRANSCRIPTS, "GENEID": [f"AT{k // 2}" for k in range(12)]})
MAPS = {
    "write.csv": PAIRS.to_csv(),
    "write.table": tabbed(PAIRS, index_label=False),
    "row numbers and no header": tabbed(PAIRS, header=False),
    "genes first": PAIRS.iloc[:, ::-1].to_csv(index=False, header=False),
    "a GTF saved by a spreadsheet": "".join(
        f'1\tx\texon\t1\t9\t.\t+\t.\t"gene_id ""{gene}""; transcript_id ""{name}"";"\n'
        for name, gene in PAIRS.to_numpy()
    ),
    "a title": "Made from release 57\n" + tabbed(PAIRS, index=False),
    "versions too": tabbed(
        pd.concat([PAIRS["TXNAME"], PAIRS["TXNAME"] + "|x", PAIRS["GENEID"]], axis=1),
        index=False,
        header=False,
    ),
    "a biotype": PAIRS.assign(type="coding", gene=PAIRS["GENEID"])[
        ["TXNAME", "type", "gene"]
    ].to_csv(index=False),
}


def salmon(name, file="quant.sf"):
    """With lengths all alike, the corrected counts are the counts."""
    reads = CLEAN[name].set_axis(TRANSCRIPTS)
    table = pd.DataFrame({"Length": 9, "EffectiveLength": 8, "TPM": reads / 7, "NumReads": reads})
    return f"{name}/{file}", tabbed(table, index_label="Name")


@pytest.mark.parametrize("layout", [*MAPS, "xlsx"])
def test_a_maps_genes_are_found_in_any_layout(folder, layout):
    path, sheet = folder(salmon)
    if layout == "xlsx":
        PAIRS.to_excel(path / "map.xlsx")
    else:
        (path / "map.txt").write_text(MAPS[layout])
    adata = epb.read_table(path, sheet, tx2gene=next(path.glob("map.*")))
    expected = CLEAN.groupby(list(PAIRS["GENEID"])).sum()
    pd.testing.assert_frame_equal(adata.to_df().T, expected, **ANY_TEXT)


def test_an_isoform_that_the_map_lacks_is_not_taken_for_a_version_of_another(folder):
    path, sheet = folder(salmon)
    PAIRS[:-1].iloc[:, ::-1].to_csv(path / "map.csv", index=False)
    with pytest.warns(epb.EPBWarning, match="Dropped 1 transcript"):
        adata = epb.read_table(path, sheet, tx2gene=path / "map.csv")
    assert_allclose(adata.X[:, -1], CLEAN.iloc[-2])
    PAIRS.assign(GENEID="").to_csv(path / "map.csv", index=False)
    with pytest.raises(epb.InputError, match="genes for none of the transcripts"):
        epb.read_table(path, sheet, tx2gene=path / "map.csv")


def test_salmons_own_genes_need_no_map(folder):
    adata = epb.read_table(*folder(lambda name: salmon(name, "quant.genes.sf")))
    assert_allclose(adata.X.T, CLEAN)


def test_a_column_of_small_numbers_is_not_sought_in_the_files_names(folder):
    path, sheet = folder(lambda name: (f"S_{NAMES.index(name) + 1}.txt", htseq(name)[1]))
    sheet.write_text("order,sample,group\n4,S_1,a\n3,S_2,a\n2,S_33,b\n1,S_4,b\n")
    with pytest.raises(epb.InputError, match="'S_33' have no file"):
        epb.read_table(path, sheet)
