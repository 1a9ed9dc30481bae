"""R objects from the bytes of an .rds file, without R.

rdata parses the file. Its tree is turned into what the bridges would have sent.
"""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from epb_bio.core.errors import InputError
from epb_bio.data.bioconductor import RContainer, RMatrix, r_frame, r_vector, with_missing
from epb_bio.data.types import Names, RValue

# A node of rdata's tree, whose fields depend on the R object's type.
_Parsed: TypeAlias = Any
_LIST_PARTS = ("E", "counts", "weights", "genes", "targets", "samples", "design", "offset")


def parse_rds(data: bytes) -> RValue:
    """A vector, matrix, table or Bioconductor container; None for any other object."""
    import rdata

    if data.startswith((b"RDX", b"RDA")):
        raise InputError("This is an R workspace, from save(). Save one object with saveRDS().")
    try:
        return _Node(rdata.parser.parse_data(data, extension=".rds").object).value()
    except Exception as error:  # A damaged or exotic file can fail anywhere in the parser.
        raise InputError(
            f"This could not be read as an .rds file ({type(error).__name__}: {error}). "
            "Save a matrix, a data.frame, an EList or a DGEList with saveRDS()."
        ) from error


class _Node:
    """One R object in rdata's tree."""

    def __init__(self, parsed: _Parsed) -> None:
        self._parsed = parsed.referenced_object or parsed
        self._type = self._parsed.info.type.name
        self._attributes = _pairs(self._parsed.attributes)
        self.classes = list(self._attribute("class")) if "class" in self._attributes else []

    def __getitem__(self, slot: str) -> "_Node":
        return _Node(self._attributes[slot])

    def _attribute(self, name: str) -> RValue:
        return self[name].vector() if name in self._attributes else None

    def items(self) -> dict[str, "_Node"]:
        """The items of a list, by name or else by number."""
        names = self._attribute("names")
        nodes = [_Node(item) for item in self._parsed.value]
        return dict(
            zip(map(str, range(1, len(nodes) + 1)) if names is None else names, nodes, strict=True)
        )

    def vector(self) -> RValue:
        """An atomic vector's values, with a factor as its labels; None for anything else."""
        values = self._parsed.value
        if self._type == "STR":
            return np.array([_text(item) for item in values], dtype=object)
        if self._type == "REAL":
            return np.where(np.isnan(values), np.nan, np.ma.filled(values, np.nan))
        if self._type not in ("INT", "LGL"):
            return None
        absent, values = np.ma.getmaskarray(values), np.ma.getdata(values)
        if "factor" in self.classes:
            return np.append(self._attribute("levels"), [None])[np.where(absent, 0, values) - 1]
        return with_missing(values, absent)

    def value(self) -> RValue:
        """The object as plain data, or None if it is of no use here."""
        slots = self._attributes
        if {"EList", "DGEList"} & set(self.classes):
            parts = {name: v.value() for name, v in self.items().items() if name in _LIST_PARTS}
            return RContainer({"kind": self.classes[0], **parts})
        if "assays" in slots and "colData" in slots:
            return self._experiment()
        if "assayData" in slots:
            return self._expression_set()
        if "listData" in slots and "nrows" in slots:
            return self["listData"]._frame(self._attribute("rownames"), self._attribute("nrows")[0])
        if "data.frame" in self.classes:
            rows = self._attribute("row.names")
            if len(rows) == 2 and pd.isna(rows[0]):  # R's short form of 1, 2, …, n
                return self._frame(None, abs(rows[1]))
            return self._frame(rows.astype(str), len(rows))
        if "dgCMatrix" in self.classes:
            stored = self._attribute("x"), self._attribute("i"), self._attribute("p")
            matrix = sparse.csc_array(stored, shape=tuple(self._attribute("Dim")))
            return RMatrix(matrix, *self._dimnames("Dimnames"))
        if (values := self.vector()) is None:
            return None
        if "dim" in slots and len(shape := self._attribute("dim")) == 2:
            return RMatrix.from_vector(values, shape, *self._dimnames("dimnames"))
        return r_vector(values, self._attribute("names"))

    def _dimnames(self, slot: str) -> tuple[Names, Names]:
        if slot not in self._attributes:
            return None, None
        rows, columns = (_Node(names).vector() for names in self[slot]._parsed.value)
        return rows, columns

    def _frame(self, rows: Names, n_rows: int) -> pd.DataFrame:
        names = self._attribute("names")
        columns = [_Node(item).vector() for item in self._parsed.value]
        flat = [
            j for j, column in enumerate(columns) if column is not None and len(column) == n_rows
        ]
        return r_frame([columns[j] for j in flat], [names[j] for j in flat], rows, n_rows)

    def _experiment(self) -> RContainer:
        samples, names, genes = self["colData"].value(), self._attribute("NAMES"), self
        if "rowRanges" in self._attributes:
            genes = self["rowRanges"]
            names = genes["ranges" if "ranges" in genes._attributes else "partitioning"]._attribute(
                "NAMES"
            )
        columns = None if isinstance(samples.index, pd.RangeIndex) else samples.index
        assays = {
            name: RMatrix(matrix.values, names, columns)
            for name, node in self["assays"]["data"]["listData"].items().items()
            if isinstance(matrix := node.value(), RMatrix)
        }
        parts = {"assays": assays, "genes": genes["elementMetadata"].value(), "samples": samples}
        if "int_colData" in self._attributes:
            cells = self["int_colData"]["listData"].items().get("n_cells")
            parts["n_cells"] = cells and [node.value() for node in cells.items().values()]
        return RContainer({"kind": "SummarizedExperiment", **parts})

    def _expression_set(self) -> RContainer:
        store = self["assayData"]
        if store._type == "ENV":
            environment = store._parsed.value
            buckets = [environment.frame, *(environment.hash_table.value or [])]
            nodes = {n: _Node(item) for bucket in buckets for n, item in _pairs(bucket).items()}
        else:
            nodes = store.items()
        return RContainer(
            {
                "kind": "ExpressionSet",
                "assays": {name: node.value() for name, node in nodes.items()},
                "genes": self["featureData"]["data"].value(),
                "samples": self["phenoData"]["data"].value(),
            }
        )


def _pairs(pairlist: _Parsed) -> dict[str, _Parsed]:
    pairs = {}
    while pairlist is not None and pairlist.info.type.name == "LIST":
        tag = pairlist.tag.referenced_object or pairlist.tag
        pairs[tag.value.value.decode()], pairlist = pairlist.value
    return pairs


def _text(char: _Parsed) -> str | None:
    if char.value is None:
        return None
    marked_latin1 = char.info.gp & 4
    try:
        return str(char.value.decode("latin-1" if marked_latin1 else "utf-8"))
    except UnicodeDecodeError:
        return str(char.value.decode("latin-1"))
