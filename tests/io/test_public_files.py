"""Each public set goes from its files to a table in one command."""

import io

import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning")
LOG = "--transform log2"
# The path, the flags, and the number of features.
SETS = [
    ("gsea/Leukemia_hgu95av2.gct", f"--contrast ALL AML {LOG} --normalise quantile", 12564),
    (
        "maxquant/1356_proteinGroups.txt",
        f"--samples {{}}/maxquant/1356_sampleAnnot.txt --contrast Adnp RBC_ctrl {LOG} "
        "--zeros missing --trend-by Peptides",
        385,
    ),
    ("htseq", "--samples {}/htseq/target.txt --contrast KO WT --weights voom", 8217),
    ("salmon", "--contrast iPS hESC --weights voom", 375),
    (
        "GDS507.soft.gz",
        f"--design '~ `disease state` + (1 | individual)' --test 'RCC - normal' {LOG} "
        "--normalise median --method moderated_t",
        22645,
    ),
    ("human_cachexia.csv", f"--group 'Muscle loss' --contrast cachexic control {LOG}", 63),
    ("Mori.csv", "--contrast Tumor Normal --weights voom", 603),
    ("rapamycin_10uM.rda", f"--contrast rapamycin control {LOG}", 3319),
]


@pytest.mark.parametrize(("name", "flags", "n"), SETS, ids=[case[0] for case in SETS])
def test_a_public_set_gives_a_table(command, data_file, name, flags, n):
    files = data_file("files/SOURCES.md").parent
    said = command(f"fit {files / name} {flags.format(files)}")
    table = pd.read_csv(io.StringIO(said.out), sep="\t", index_col=0)
    assert len(table) == n
    assert table["P.Value"].count() > 50
    assert not table.index.astype(str).str.contains("^(?:REV__|CON__|POS_|no_feature|TCONS)").any()
    if name == "rapamycin_10uM.rda":
        assert table.nsmallest(1, "P.Value")["pg_protein_accessions"].item() == "P62942", "FKBP12"
