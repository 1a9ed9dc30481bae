"""However a sample table is ordered and names its samples, it is matched rightly or refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import epb_bio as epb
from tests.models import GROUPS, SAMPLES, logs

Y = logs(20)
SHEET = SAMPLES.reset_index(names="library").sort_values("age")
PLAIN = SHEET.reset_index(drop=True)
NUMBERS = PLAIN["library"].str[1:].astype(int)


def design_of(samples, y=Y, design="~ age + group", **options):
    return epb.fit_model(y, design, samples=samples, method="moderated_t", **options).design


def renamed(name):
    return Y.set_axis([name(k) for k in range(16)], axis=1)


@pytest.mark.parametrize(
    ("samples", "y"),
    [
        (SHEET, Y),
        (SHEET.set_index("person", drop=False), Y),
        (PLAIN.assign(library=NUMBERS + 101), renamed(lambda k: str(k + 101))),
        (SHEET.assign(sample=SHEET.index + 1), renamed(lambda k: str(k + 1))),
        (PLAIN.assign(library=PLAIN["library"] + "-a"), renamed("s{}.a".format)),
        (PLAIN, renamed("bam/s{}.sorted.bam".format)),
        (SAMPLES.reset_index().replace("s3", "t3"), Y),
        (SAMPLES.reset_index(drop=True).assign(run=NUMBERS + 1), renamed(lambda k: str(k + 1))),
        ({"group": SAMPLES["group"][::-1], "age": list(SAMPLES["age"])}, Y),
    ],
)
def test_the_samples_are_found_wherever_their_names_stand(samples, y):
    assert_array_equal(design_of(samples, y), design_of(SAMPLES))


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (PLAIN.replace("s3", "t3"), "not in `samples=`: 's3'"),
        (PLAIN.assign(partner=list(PLAIN["library"][::-1])), "in different orders"),
        ({"group": list("AB" * 8), "age": range(15)}, "has 15 values"),
    ],
)
def test_names_that_do_not_match_never_fall_back_to_position(samples, message):
    with pytest.raises(epb.InputError, match=message):
        design_of(samples)


def test_a_matrix_or_labels_in_the_order_of_a_sorted_sheet_are_refused():
    for options in (
        {"design": pd.get_dummies(PLAIN["group"])},
        {"design": np.c_[np.ones(16), PLAIN["age"]]},
        {"block": list(PLAIN["person"])},
    ):
        with pytest.raises(epb.InputError, match="Put both in the data's order"):
            design_of(PLAIN, **options)
    matrix = design_of(PLAIN, design=GROUPS.to_numpy(), block=list(SAMPLES["person"]))
    assert_array_equal(matrix, GROUPS)


def test_a_matrix_that_fits_either_order_is_warned_of():
    sheet = pd.DataFrame({"group": np.repeat(["KO", "WT"], 8)}, Y.columns)[::-1]
    with pytest.warns(epb.EPBWarning, match="Put both in the data's order"):
        design_of(sheet, design=pd.get_dummies(sheet["group"]).to_numpy())


def test_the_old_row_numbers_of_a_sorted_sheet_are_warned_of_if_the_data_has_no_names():
    values = Y[SHEET["library"]].to_numpy()
    with pytest.warns(epb.EPBWarning, match=r"reset_index\(drop=True\)"):
        design_of(SHEET, values)
    with pytest.warns(epb.EPBWarning, match=r"reset_index\(drop=True\)"):
        epb.fit(values, SHEET["group"], ("A", "B"), method="welch")
    assert_array_equal(design_of(PLAIN, values), design_of(SAMPLES).loc[SHEET["library"]])
