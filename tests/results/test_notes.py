"""A note carries its kind and its samples, wherever it goes."""

import copy
import pickle
import re
import typing
from dataclasses import replace

import anndata
import numpy as np
import pandas as pd
import pytest

import epb_bio as epb
from epb_bio.core.notes import Note, NoteKind
from epb_bio.report.privacy import censor_for
from tests.helpers import CONTRAST, GROUP, ROOT, counts, log_values

pytestmark = pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning")


def data_of(notes):
    return [(str(note), vars(note)) for note in notes]


def with_a_copy(values):
    return values.assign(**{"KO-2": values["KO-1"]})


def numbered():
    """Samples "1" to "6" in groups "1" and "2", of which the first is small."""
    return log_values().iloc[:, 2:8].set_axis(list("123456"), axis=1), list("112222")


def by_type():
    summed = anndata.AnnData(obs=GROUP.to_frame("group"), var=counts().iloc[:, :0])
    layers = {"T": with_a_copy(counts(seed=1)), "B": counts(seed=2)}
    summed.layers = {name: table.T.to_numpy() for name, table in layers.items()}
    return epb.fit_by(summed, "group", CONTRAST, method="welch")


MAKERS = {
    "result": lambda: epb.fit(with_a_copy(log_values()), GROUP, CONTRAST, method="welch"),
    "model": lambda: epb.fit_model(
        with_a_copy(log_values()), "~ group", samples=GROUP.to_frame("group")
    ),
    "by type": by_type,
}


def test_a_warning_about_a_group_flags_no_sample_of_the_same_name():
    result = epb.fit(*numbered(), ("1", "2"), method="welch")
    (warning,) = result.warnings
    assert "group(s) '1'" in warning
    assert (warning.kind, warning.samples) == ("replicates", ())
    assert not result.flagged.any()


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_notes_and_issued_warnings_have_their_data_and_keep_it(make, tmp_path):
    with pytest.warns(epb.EPBWarning) as caught:
        outcome = make()
    copies = ("KO-1_T", "KO-2_T") if make is by_type else ("KO-1", "KO-2")
    for said in (caught[0].message, outcome.warnings[0]):
        assert (said.kind, said.samples) == ("copies", copies)
    adata = anndata.AnnData(np.zeros((1, 1)))
    epb.store(adata, outcome)
    adata.write_h5ad(tmp_path / "x.h5ad")
    restored = epb.restore(anndata.read_h5ad(tmp_path / "x.h5ad"))
    for back in (restored, copy.deepcopy(outcome), pickle.loads(pickle.dumps(outcome))):
        assert data_of(back.warnings) == data_of(outcome.warnings)
        assert data_of(getattr(back, "notes", ())) == data_of(getattr(outcome, "notes", ()))


def test_a_warning_has_all_its_samples_and_flags_those_that_it_lists():
    adata = anndata.AnnData(log_values().T)
    adata.obs = adata.obs.assign(group=GROUP, donor=list("aabbccddd"))
    result = epb.fit(adata, "group", CONTRAST, method="welch")
    (warning,) = result.warnings
    assert (warning.kind, warning.samples) == ("donors", tuple(GROUP.index))
    assert list(result.flagged) == [repr(name) in warning for name in GROUP.index]
    assert result.flagged.sum() == 6


def test_an_error_names_its_samples_and_survives_a_pickle():
    with pytest.raises(epb.InputError) as caught:
        epb.fit(counts().assign(**{"WT-2": 0}), GROUP, CONTRAST, weights="voom")
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert (error.kind, error.samples) == ("values", ("WT-2",))
    assert (epb.InputError("Any text.").kind, epb.InputError().samples) == ("unknown", ())


def test_a_read_table_keeps_the_data_of_its_notes_in_a_file(tmp_path):
    log_values().to_csv(tmp_path / "values.csv")
    pd.concat([GROUP, pd.Series({"lost": "WT"})]).to_frame("group").to_csv(tmp_path / "sheet.csv")
    epb.read_table(tmp_path / "values.csv", tmp_path / "sheet.csv").write_h5ad(tmp_path / "x.h5ad")
    result = epb.fit(anndata.read_h5ad(tmp_path / "x.h5ad"), "group", CONTRAST, method="welch")
    assert [(note.kind, note.samples) for note in result.notes] == [
        ("reading", ()),
        ("labels", ("lost",)),
    ]


def test_a_private_report_hides_a_sample_that_is_called_like_a_group():
    values, groups = numbered()
    values.iloc[0, 0] = np.inf
    result = epb.fit(values, groups, ("1", "2"), method="welch")
    said = " ".join(map(censor_for({"": result}), result.warnings))
    assert "in sample [hidden]" in said
    assert "group(s) '1'" in said


def test_a_pickle_whose_notes_are_plain_text_flags_the_samples_that_they_quote():
    result = MAKERS["result"]()
    texts = tuple(map(str, result.warnings))
    back = pickle.loads(pickle.dumps(replace(result, notes=texts, warnings=texts)))
    assert (type(back.notes[0]), back.notes[0].kind) == (Note, "unknown")
    assert list(back.samples.index[back.flagged]) == ["KO-1", "KO-2"]


@pytest.mark.parametrize(("name", "kind"), [("notes-as-text", "unknown"), ("format-3", "copies")])
def test_frozen_notes_flag_their_samples(name, kind):
    adata = anndata.read_h5ad(ROOT / "tests" / "io" / f"{name}.h5ad")
    result, model, types = (epb.restore(adata, key) for key in ("result", "model", "by_type"))
    for each in (result, model.test("KO - WT"), types["all"]):
        assert each.warnings[-1].kind == kind
        assert list(each.samples.index[each.flagged]) == ["KO-1", "KO-2"]
    lacking = epb.fit(adata, "group", CONTRAST, method="welch", weights="voom").warnings[0]
    assert "'lost'" in lacking
    assert (lacking.kind, lacking.samples) == (
        ("unknown", ()) if kind == "unknown" else ("labels", ("lost",))
    )


def test_the_manual_lists_every_kind():
    manual = (ROOT / "docs" / "messages.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `(\w+)` \|", manual.partition("## Kinds")[2], re.MULTILINE)
    assert tuple(listed) == typing.get_args(NoteKind)
