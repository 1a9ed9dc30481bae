import pytest

import epb_bio as epb
from epb_bio.core.notes import Notes
from epb_bio.io.readers.gmt import read_gmt

SETS = {"repair, DNA": ["TP53", "ATM"], "growth": ["MYC", "TP53", "ATM"]}


def read(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "sets.gmt").write_bytes(text.encode(encoding))
    return read_gmt(path, Notes())


@pytest.mark.parametrize(
    "text",
    [
        '"repair, DNA",,TP53,ATM,\r\ngrowth,na,MYC,TP53,ATM\r\n',
        "sep=;\nrepair, DNA;;TP53;ATM;\ngrowth;na;MYC;TP53;ATM\n",
        "repair, DNA\t\tTP53,1.0\tATM,1.0\t\ngrowth\t\tMYC,1.0\tTP53,1.0\tATM,1.0\t\n",
        '"repair, DNA" \tna\t "TP53"\tATM\ngrowth\tna\tMYC\tTP53\tATM',
    ],
)
def test_files_from_spreadsheets_and_enrichr_give_the_same_sets(tmp_path, text):
    assert read(tmp_path, text) == SETS


def test_a_gene_in_the_place_of_the_description_is_not_lost_in_silence(tmp_path):
    with pytest.warns(epb.EPBWarning, match="look like genes, such as 'ATM'"):
        read(tmp_path, "a\tATM\tTP53\nb\tTP53\tMYC\tATM\n")
    assert read(tmp_path, "a\t\tATM\tTP53\nb\t\tTP53\tMYC\tATM\n")["a"] == ["ATM", "TP53"]


def test_a_line_break_in_a_description_is_refused(tmp_path):
    with pytest.raises(epb.InputError, match="Line 1 ends within its description"):
        read(tmp_path, 'a\t"two\nlines"\tATM\tTP53\n')


def test_another_encoding_is_read_with_a_remedy_that_exists(tmp_path):
    with pytest.warns(epb.EPBWarning, match="save it again as UTF-8"):
        assert read(tmp_path, "Sjögren\t\tATM\n", "cp1252") == {"Sjögren": ["ATM"]}
