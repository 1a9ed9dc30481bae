"""Bioconductor's containers: all that one carries is used, refused or named."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Floats, Ints
from epb_bio.core.errors import InputError, choices, listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset, as_floats, blank_table, is_named
from epb_bio.data.matching import labels
from epb_bio.data.offsets import stored_offset
from epb_bio.data.r_values import RMatrix
from epb_bio.data.types import Names, RList, RValue

_COUNT_ASSAYS = ("counts", "logcounts", "exprs")
_LOG_ASSAYS = ("logcounts", "exprs", "counts")
_NF_CORE = ("counts_length_scaled", "counts_scaled", "gene_counts", "transcript_counts")
# What edgeR and limma keep of their own estimates and sources. None bears on our analysis.
_NOT_NEEDED = {
    *("common.dispersion", "trended.dispersion", "tagwise.dispersion", "bin.dispersion"),
    *("AveLogCPM", "bin.AveLogCPM", "trend.method", "prior.df", "prior.n", "span"),
    *("pseudo.counts", "pseudo.lib.size", "overdispersion.prior", "resample.type"),
    *("divided.counts", "voom.xy", "voom.line", "sample.weights", "other", "source", "printer"),
    # What tximport's counts are. Raw ones come with an `offset.prior`, which is used.
    "tximport.counts",
}


@dataclass(frozen=True)
class RContainer:
    """An EList, DGEList, SummarizedExperiment or ExpressionSet, as wire.R lists its parts."""

    parts: RList

    @property
    def assays(self) -> dict[str, RMatrix]:
        """The container's matrices by name, or by number if they have no names."""
        assays = self.parts.get("assays", {n: self.parts.get(n) for n in ("E", "counts")})
        if self.parts["kind"] == "EList":
            assays.pop("counts", None)
        items = assays.items() if isinstance(assays, dict) else enumerate(assays, start=1)
        return {str(name): _as_matrix(matrix) for name, matrix in items if matrix is not None}

    @property
    def whole_assays(self) -> dict[str, RMatrix]:
        """Those that came whole. Of a delayed assay that is not used, R sends only a corner."""
        return {n: m for n, m in self.assays.items() if n not in self.parts.get("partial", ())}

    @property
    def weights(self) -> RValue:
        """The precisions that lmFit would use, if any."""
        holder = self.assays if self.parts["kind"] == "ExpressionSet" else self.parts
        return holder.get("weights")

    @property
    def has_assay_for_each_type(self) -> bool:
        """Whether this is laid out like muscat's pseudobulk."""
        return len(self.assays) > 1 and not (set(self.assays) & set(_COUNT_ASSAYS) or self._nf_core)

    @property
    def _nf_core(self) -> list[str]:
        """nf-core's assays of counts, with those that are corrected for length first."""
        return [name for end in _NF_CORE for name in self.assays if name.endswith(end)]

    def tables(self, notes: Notes) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame | None]:
        """The features' table, the samples', and the design if there is one."""
        matrix = next(iter(self.whole_assays.values()))
        n_features, n_samples = matrix.values.shape
        samples = self.parts.get("samples", self.parts.get("targets"))
        samples = _table(samples, matrix.columns, n_samples, "sample", "table", notes)
        if (design := self.parts.get("design")) is not None:
            design = _table(design, matrix.columns, n_samples, "sample", "design", notes)
        genes = _table(self.parts.get("genes"), matrix.rows, n_features, "feature", "table", notes)
        return genes, _without_twins(samples), design

    def renamed_assays(self) -> dict[str, RMatrix]:
        """The assays, with tximeta's lengths as DESeq2 has them: kept only if still to be used."""
        assays, abundance = self.assays, self.parts.get("abundance")
        if abundance is not None and (lengths := assays.pop("length", None)) and abundance == "no":
            assays.setdefault("avgTxLength", lengths)
        return assays

    def remarks(self) -> Notes:
        """What there is to say of the parts that no analysis uses."""
        notes, others, kind = Notes(), self.parts.get("others", ()), self.parts["kind"]
        if known := [name for name in others if name in _NOT_NEEDED]:
            notes.add(f"The {kind}'s {listing(known)} are not needed here.", "unused")
        if unknown := [name for name in others if name not in _NOT_NEEDED]:
            notes.warn(
                f"This {kind} also holds {listing(unknown)}, which epb_bio does not know or "
                "cannot read, and does not use. If that should affect the test, the result is "
                "wrong; if not, set it to NULL.",
                "unused",
            )
        return notes

    def choose(self, layer: str | None, wants_counts: bool) -> str:
        """The name of the assay to analyse."""
        assays = self.assays
        if layer is not None and layer not in assays:
            raise InputError(f"This object has no assay {layer!r}. {choices(layer, assays)}")
        if layer is None and (self.has_assay_for_each_type or not assays):
            raise InputError(
                f"This object's assays are {listing(assays)}. Choose one with `layer=`, or test "
                "each as a cell type with `epb.fit_by`."
            )
        wants_counts |= self.parts["kind"] == "DESeqDataSet"
        preferred = [
            layer,
            *(_COUNT_ASSAYS if wants_counts else _LOG_ASSAYS),
            *self._nf_core,
            *assays,
        ]
        return next(name for name in preferred if name is not None and name in assays)


def from_r_matrix(matrix: RMatrix) -> Dataset:
    """A matrix on its own."""
    return from_container(RContainer({"kind": "matrix", "assays": [matrix]}), None, False)


def from_container(container: RContainer, layer: str | None, wants_counts: bool) -> Dataset:
    """One assay of a container, with its annotation, weights, offsets and design."""
    parts, name, notes = container.parts, container.choose(layer, wants_counts), container.remarks()
    assays, matrix = container.renamed_assays(), container.assays[name]
    if parts["kind"] == "DGEList" and parts.get("weights") is not None:
        raise InputError(
            "This DGEList has `weights`, which voom here cannot use. Set that to NULL, or make "
            "an EList from it yourself and pass that."
        )
    if len(assays) > 1:
        notes.add(f"The values are those of assay {name!r}.", "reading")
    genes, samples, design = container.tables(notes)
    offsets = {key: _like(matrix, parts.get(key), key, notes) for key in ("offset", "offset.prior")}
    others = {key: other.values for key, other in assays.items() if key != name}
    offset = None
    if parts["kind"] == "DGEList":
        offset = stored_offset({k: v for k, v in offsets.items() if v is not None}, "DGEList")
    elif parts["kind"] != "EList":
        offset = stored_offset(others, parts["kind"])
    is_deseq_other = parts["kind"] == "DESeqDataSet" and name != "counts"
    return Dataset(
        as_floats(matrix.values),
        genes,
        samples,
        source="SummarizedExperiment" if is_deseq_other else parts["kind"],
        weights=_like(matrix, container.weights, "weights", notes),
        design=design,
        layers={f"layer={key!r}": other for key, other in others.items()},
        offset=offset,
    ).noted(notes)


def _as_matrix(matrix: RValue) -> RMatrix:
    if isinstance(matrix, pd.DataFrame):
        rows = matrix.index if is_named(matrix.index) else None
        return RMatrix(as_floats(matrix), rows, matrix.columns)
    if not isinstance(matrix, RMatrix):
        raise InputError("This object's values are not a matrix. Convert them with as.matrix().")
    return matrix


def _table(
    table: RValue, names: Names, n_rows: int, unit: str, what: str, notes: Notes
) -> pd.DataFrame:
    """A container's table, in the order of its matrix."""
    if table is None:
        return blank_table(n_rows, names)
    if isinstance(table, RMatrix):
        table = table.to_frame().rename(columns=str)
    frame = table if isinstance(table, pd.DataFrame) else pd.DataFrame({"ID": np.atleast_1d(table)})
    if len(frame) != n_rows:
        raise InputError(
            f"This object has {n_rows:,} {unit}s, but its {unit} {what} has {len(frame):,} rows. "
            "Subset the whole object, not its parts."
        )
    if names is None:
        return frame
    return frame.iloc[_order(frame.index, names, f"{unit} {what}", notes)].set_axis(pd.Index(names))


def _order(given: Names, wanted: Names, what: str, notes: Notes) -> slice | Ints:
    """R keeps a container's parts in one order, unless their names show that it was disturbed."""
    if given is None or wanted is None or np.array_equal(given, wanted):
        return slice(None)
    names, other = pd.Index(wanted, dtype=object), pd.Index(given).astype(str)
    is_numbering = list(other) == [str(k + 1) for k in range(len(other))]
    if is_numbering or not (is_named(pd.Index(given)) and names.is_unique and other.is_unique):
        return slice(None)
    at = other.get_indexer(names)
    if (at >= 0).all():
        notes.add(
            f"The object's {what} had another order than its values, and was matched by name.",
            "reading",
        )
        return at
    if (moved := (at >= 0) & (at != np.arange(len(at)))).any() and not other.str.isdigit().all():
        raise InputError(
            f"This object's {what} has {listing(names[moved], 4)} in other places than its values "
            f"do, and lacks {listing(names[at < 0], 4)}. Give both the same names."
        )
    return slice(None)


def _without_twins(table: pd.DataFrame) -> pd.DataFrame:
    """Drop columns that repeat another's name and values, as those of scuttle's pseudobulk do."""
    first: dict[Hashable, list[str | None]] = {}
    repeated = table.columns.duplicated(keep=False)
    keep = [
        not twice
        or first.setdefault(name, texts := labels(column)) is texts
        or first[name] != texts
        for (name, column), twice in zip(table.items(), repeated, strict=True)
    ]
    return table.loc[:, keep] if repeated.any() else table


def _like(matrix: RMatrix, part: RValue, what: str, notes: Notes) -> Floats | None:
    """Weights or offsets, given for each value or for each sample, in the shape of the values."""
    if part is None:
        return None
    shape = matrix.values.shape
    numbers = as_floats(part.values if isinstance(part, RMatrix) else part, f"`{what}`")
    if numbers.shape not in (shape, shape[1:], (1, shape[1]), ()):
        raise InputError(
            f"This object's values have shape {shape}, and its `{what}` {numbers.shape}. "
            "Give a number for each value, or one for each sample."
        )
    if isinstance(part, pd.Series):
        numbers = numbers[_order(part.index, matrix.columns, f"`{what}`", notes)]
    elif isinstance(part, RMatrix) and numbers.shape == shape:
        numbers = numbers[_order(part.rows, matrix.rows, f"`{what}`", notes)]
        numbers = numbers[:, _order(part.columns, matrix.columns, f"`{what}`", notes)]
    return np.broadcast_to(numbers, shape)
