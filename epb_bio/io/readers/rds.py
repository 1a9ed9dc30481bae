"""R objects from the bytes of an .rds or .rda file, without R.

rdata parses the file. Its tree is turned into what the bridges would have sent.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from epb_bio.core.errors import InputError
from epb_bio.data.bioconductor import RContainer
from epb_bio.data.dataset import as_floats
from epb_bio.data.r_values import RMatrix, as_factor, r_frame, r_vector, term_matrix, with_missing
from epb_bio.data.types import Matrix, Names, RValue

# A node of rdata's tree, whose fields depend on the R object's type.
_Parsed: TypeAlias = Any
_LIST_PARTS = {"E", "counts", "weights", "genes", "targets", "samples", "design"}
_LIST_PARTS |= {"offset", "offset.prior"}


def is_r_data(data: bytes) -> bool:
    """Whether saveRDS() or save() wrote this."""
    return is_workspace(data) or bool(re.match(rb"X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n", data))


def is_workspace(data: bytes) -> bool:
    """Whether save() wrote this."""
    return bool(re.match(rb"RD[XA][23]\n", data))


def parse_rds(data: bytes) -> RValue:
    """A vector, matrix, table or Bioconductor container; None for any other object."""
    with _parsing():
        return _Node(_tree(data, ".rds")).value()


def parse_workspace(data: bytes) -> dict[str, RValue]:
    """The objects that R's save() wrote, by name."""
    with _parsing():
        return {name: _Node(item).value() for name, item in _pairs(_tree(data, ".rda")).items()}


def _tree(data: bytes, extension: str) -> _Parsed:
    import rdata

    readers = {**rdata.parser.DEFAULT_ALTREP_MAP, b"deferred_string": _deferred_text}
    return rdata.parser.parse_data(
        data, extension=extension, altrep_constructor_dict=readers
    ).object


@contextmanager
def _parsing() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # A damaged or exotic file can fail anywhere in the parser.
        raise InputError(
            f"This could not be read as R data ({type(error).__name__}: {error}). "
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
        """An atomic vector's values; None for anything else."""
        values = self._parsed.value
        if self._type == "STR":
            return np.array([_text(item) for item in values], dtype=object)
        if self._type == "REAL":
            return np.where(np.isnan(values), np.nan, np.ma.filled(values, np.nan))
        if self._type not in ("INT", "LGL"):
            return None
        absent, values = np.ma.getmaskarray(values), np.ma.getdata(values)
        if "factor" in self.classes:
            levels = self._attribute("levels")
            return as_factor(np.append(levels, [None])[np.where(absent, 0, values) - 1], levels)
        return with_missing(values, absent)

    def value(self) -> RValue:
        """The object as plain data, or None if it is of no use here."""
        slots = self._attributes
        if {"EList", "DGEList"} & set(self.classes):
            parts = {name: v.value() for name, v in self.items().items() if name in _LIST_PARTS}
            others = [name for name in self.items() if parts.get(name) is None]
            others = [name for name in others if self.items()[name]._type != "NILVALUE"]
            return RContainer({"kind": self.classes[0], "others": others, **parts})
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
        if self.classes and re.fullmatch("[dln]g[CRTe]Matrix", self.classes[0]):
            return RMatrix(self._matrix(self.classes[0][2]), *self._dimnames("Dimnames"))
        if (values := self.vector()) is None:
            return None
        if "dim" in slots and len(shape := self._attribute("dim")) == 2:
            return RMatrix.from_vector(values, shape, *self._dimnames("dimnames"))
        return r_vector(values, self._attribute("names"))

    def _matrix(self, storage: str) -> Matrix:
        """One of the Matrix package's general matrices, which stays sparse if it was."""
        x, i, j, p, shape = (self._attribute(slot) for slot in ("x", "i", "j", "p", "Dim"))
        x = np.ones(len(j if i is None else i)) if x is None else as_floats(pd.Series(x))
        if storage == "e":
            return x.reshape(tuple(shape), order="F")
        stored = {"C": (x, i, p), "R": (x, j, p), "T": (x, (i, j))}[storage]
        kind: Matrix = {"C": sparse.csc_array, "R": sparse.csr_array, "T": sparse.coo_array}
        return kind[storage](stored, shape=tuple(shape)).tocsc()

    def terms(self) -> list[list[str]]:
        """A formula's terms, each as the names that it multiplies."""
        if self._type == "SYM":
            return [[str(_text(self._parsed.value))]]
        if self._type != "LANG":
            return []
        call, rest = self._parsed.value
        operator, operands = _Node(call).terms()[0][0], []
        while rest.info.type.name == "LIST":
            item, rest = rest.value
            operands.append(_Node(item).terms())
        left, right = [[], *operands][-2:]
        if operator in ("~", "(", "+") or (operator == "-" and not right):
            return left + right
        if operator not in ("*", ":"):
            raise InputError(
                f"Its design uses {operator!r}, which only R can work out. Pass the object from "
                "R, or set its design to the model matrix before you save it."
            )
        products = [list(dict.fromkeys(a + b)) for a in left for b in right]
        return products if operator == ":" else left + right + products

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
        stored = {n: v.value() for n, v in self["assays"]["data"]["listData"].items().items()}
        assays = {
            name: RMatrix(m.values if isinstance(m, RMatrix) else as_floats(m), names, columns)
            for name, m in stored.items()
            if isinstance(m, RMatrix | pd.DataFrame)
        }
        parts = {"assays": assays, "genes": genes["elementMetadata"].value(), "samples": samples}
        parts["others"] = [name for name in stored if name not in assays]
        if "metadata" in self._attributes:
            abundance = self["metadata"].items().get("countsFromAbundance")
            parts["abundance"] = abundance and abundance.value()
        if is_deseq := "design" in self._attributes:
            design = self["design"]
            is_formula = design._type == "LANG"
            parts["design"] = term_matrix(design.terms(), samples) if is_formula else design.value()
        if "int_colData" in self._attributes:
            cells = self["int_colData"]["listData"].items().get("n_cells")
            parts["n_cells"] = cells and [node.value() for node in cells.items().values()]
        return RContainer({"kind": "DESeqDataSet" if is_deseq else "SummarizedExperiment", **parts})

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


def _deferred_text(state: _Parsed) -> _Parsed:
    """Numbers that R has yet to turn into text. rdata would write the integer 100000 as 1e+05."""
    import rdata

    numbers = state.value[0].referenced_object or state.value[0]
    is_integer = numbers.info.type.name == "INT"
    if not is_integer:
        numbers.value = np.array([float(f"{number:.15g}") for number in numbers.value])
    info, texts = rdata.parser.DEFAULT_ALTREP_MAP[b"deferred_string"](state)
    for text, number in zip(texts, np.ma.array(numbers.value).tolist(), strict=True):
        if number is None or number != number:
            text.value = None
        elif is_integer:
            text.value = str(number).encode()
    return info, texts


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
