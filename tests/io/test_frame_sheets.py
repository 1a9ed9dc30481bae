"""A DataFrame as `read_table`'s sample sheet."""

import pandas as pd
import pytest

import epb_bio as epb
from tests.helpers import GROUP, counts

SHEET = pd.DataFrame(
    {"group": pd.Categorical(GROUP, ["WT", "KO"]), "plate": list(map("{:02}".format, range(9)))},
    GROUP.index,
)


@pytest.mark.parametrize("is_folder", [False, True])
@pytest.mark.parametrize("sheet", [SHEET, SHEET.reset_index(names="sample")])
def test_its_rows_are_matched_by_name_and_keep_their_types(sheet, is_folder, tmp_path):
    if is_folder:
        for name, column in counts().items():
            tally = pd.Series({"__no_feature": 5})
            pd.concat([column, tally]).to_csv(tmp_path / f"{name}.txt", sep="\t", header=False)
    else:
        counts().to_csv(tmp_path / "y.csv")
    given = sheet.iloc[::-1].copy()
    adata = epb.read_table(tmp_path if is_folder else tmp_path / "y.csv", given)
    assert adata.obs.loc[SHEET.index, SHEET.columns].equals(SHEET)
    assert (adata.to_df().loc[SHEET.index].to_numpy() == counts().to_numpy().T).all()
    assert given.equals(sheet.iloc[::-1])


def test_a_sheet_of_another_type_is_refused():
    with pytest.raises(epb.InputError, match="path or a DataFrame, but got list"):
        epb.read_table("y.csv", list(GROUP))
