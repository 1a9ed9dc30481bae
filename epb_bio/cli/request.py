"""The options that `fit` and `compare` share, and the data and arguments that they stand for."""

import functools
import inspect
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import pandas as pd
from typer import Argument, Option

from epb_bio.cli.files import SideFiles, file_named
from epb_bio.cli.groups import find_groups
from epb_bio.cli.messages import say
from epb_bio.core.checks import Keywords
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset
from epb_bio.data.matching import labels, named_column
from epb_bio.io.readers.options import FileOptions
from epb_bio.io.readers.recognise import read_data
from epb_bio.io.readers.sample_files import sample_files
from epb_bio.io.writing import TABLE_SUFFIXES, check_output
from epb_bio.report.page import REPORT_SUFFIXES

if TYPE_CHECKING:
    from anndata import AnnData


def option(panel: str, text: str, metavar: str | None = None) -> object:
    """An option under one of the headings of `--help`."""
    return Option(help=text, metavar=metavar, rich_help_panel=panel)


_design, _values, _test, _files, _output = (
    functools.partial(option, panel) for panel in ("Design", "Values", "Test", "Reading", "Output")
)


@dataclass(frozen=True)
class Request:
    """Each field is an argument or an option of the command."""

    data: Annotated[Path, Argument(help="A table, a pipeline's own file, or a folder of files.")]
    samples: Annotated[Path | None, _design("The sample sheet: text, xlsx, rds, cls.", "FILE")] = (
        None
    )
    group: Annotated[
        str, _design("The column that holds the groups, if --contrast does not show it.", "COLUMN")
    ] = "group"
    contrast: Annotated[
        tuple[str, str] | None, _design("The groups to compare. logFC is A minus B.", "A B")
    ] = None
    design: Annotated[
        str | None, _design("Any linear model: a formula, or a file with its matrix.", "FORMULA")
    ] = None
    test: Annotated[
        list[str] | None,
        _design(
            'With --design: a term, or a contrast such as "KO - WT". Repeat it for more.',
            "CONTRAST",
        ),
    ] = None
    variance: Annotated[
        list[str] | None,
        _design("With --design: the columns whose cells share a variance.", "COLUMN,..."),
    ] = None
    block: Annotated[
        str | None, _design("With --design: the column of random blocks.", "COLUMN")
    ] = None
    covariates: Annotated[
        list[str] | None, _design("Columns to adjust for; numbers are slopes.", "COLUMN,...")
    ] = None
    factors: Annotated[
        list[str] | None,
        _design("Columns to adjust for as labels, such as batch 1, 2, 3.", "COLUMN,..."),
    ] = None
    pair: Annotated[str | None, _design("The column that pairs the samples.", "COLUMN")] = None
    weights: Annotated[
        str | None,
        _values(
            "For counts, voom or voom_by_group. For log values, equal or a file of precisions."
        ),
    ] = None
    offset: Annotated[
        str | None, _values("For counts: log library sizes, in a file, a layer or a column.")
    ] = None
    size_factors: Annotated[
        str | None, _values("For counts: the column with size factors.", "COLUMN")
    ] = None
    transform: Annotated[str | None, _values("For linear intensities: log2.")] = None
    zeros: Annotated[str | None, _values("Say missing, if 0 means not measured.")] = None
    normalise: Annotated[str | None, _values("For intensities: median or quantile.")] = None
    filter_genes: Annotated[bool, _values("Leave genes with few counts untested.")] = True
    span: Annotated[str, _values("The span of voom's trend, or adaptive.")] = "0.5"
    layer: Annotated[str | None, _values("The layer or assay with the values.")] = None
    use_raw: Annotated[bool, _values("Take the values from an h5ad's .raw.")] = False
    trend: Annotated[bool, _test("Let the variance depend on expression.")] = False
    trend_by: Annotated[
        str | None,
        _test("Let it depend on a column of the features instead, such as Peptides.", "COLUMN"),
    ] = None
    lfc: Annotated[float, _test("Test for a change beyond this logFC.")] = 0.0
    alternative: Annotated[str, _test("two-sided, greater or less.")] = "two-sided"
    guard: Annotated[
        bool | None, _test("Be stricter, for small panels and small groups that look quiet.")
    ] = None
    prior: Annotated[
        Path | None, _test("Use the prior in an earlier h5ad result, or in a table.", "FILE")
    ] = None
    grid: Annotated[str | None, _test("The points on each axis: their number, or a list.", "N")] = (
        None
    )
    solver: Annotated[str, _test("native, or mosek, which needs a licence.")] = "native"
    n_jobs: Annotated[int | None, _test("The number of threads; -1 for all cores.", "N")] = None
    sep: Annotated[str | None, _files("The table's separator.")] = None
    decimal: Annotated[str | None, _files("The table's decimal mark.")] = None
    encoding: Annotated[str | None, _files("The encoding of text that is not Unicode.")] = None
    sheet: Annotated[str | None, _files("The worksheet with the values.")] = None
    annotation: Annotated[
        list[str] | None,
        _files(
            "Columns of numbers that are not samples; '*' is all that the sheet lacks.",
            "COLUMN,...",
        ),
    ] = None
    tx2gene: Annotated[
        Path | None, _files("For salmon, kallisto or RSEM: a table or GTF of genes.", "FILE")
    ] = None
    values: Annotated[
        str | None, _files("Which values to read, where a file has several kinds.", "NAME")
    ] = None
    long: Annotated[
        tuple[str, str, str] | None, _files("A long table's columns.", "FEATURE SAMPLE VALUE")
    ] = None
    samples_in_rows: Annotated[bool | None, _files("Whether each row is a sample.")] = None
    out: Annotated[
        Path | None, _output("A tsv, csv, xlsx or h5ad file; by default TSV on stdout.", "FILE")
    ] = None
    report: Annotated[Path | None, _output("An interactive HTML report.", "FILE")] = None
    report_values: Annotated[bool, _output("Put the samples' values in the report.")] = True

    @property
    def destination(self) -> Path | None:
        """The output file, or None for standard output."""
        return None if str(self.out) == "-" else self.out

    @property
    def _side_files(self) -> SideFiles:
        return SideFiles(self.decimal, self.encoding)

    def check_outputs(self, inputs: Sequence[Path] = (), tables: Sequence[Path] = ()) -> None:
        """Find out before the work whether its results and any further `tables` can be written."""
        given = [
            *inputs,
            self.data,
            self.samples,
            self.prior,
            self.tx2gene,
            file_named(self.weights),
            file_named(self.offset),
            file_named(self.design),
        ]
        taken = [path for path in given if path]
        taken += [file.path for file in sample_files(self.data)] if self.data.is_dir() else []
        if self.destination:
            check_output(self.destination, (*TABLE_SUFFIXES, ".h5ad"), taken)
        if self.report:
            check_output(self.report, REPORT_SUFFIXES, taken)
        for path in tables:
            check_output(path, TABLE_SUFFIXES, taken)

    def read(self, donor: str | None = None) -> "Dataset | AnnData":
        """The data, with its sample sheet. For cells, the sheet may describe the `donor` column."""
        flags = [
            self.group,
            self.pair,
            self.block,
            *split([*(self.covariates or []), *(self.factors or [])]),
        ]
        needed = [name for name in flags if name]
        has_sheet = self.samples or file_named(self.design)
        options = FileOptions(
            sep=self.sep,
            decimal=self.decimal,
            encoding=self.encoding,
            sheet=self.sheet,
            annotation=split(self.annotation),
            tx2gene=self.tx2gene,
            values=self.values,
            long=self.long,
            samples_in_rows=self.samples_in_rows,
            about_samples=() if has_sheet else needed,
        )
        data = read_data(self.data, self.samples, options, donor)
        table = data.samples if isinstance(data, Dataset) else data.obs
        # Headings are typed by hand, and so are the flags that name them.
        for name in needed:
            alike = [heading for heading in table if str(heading).casefold() == name.casefold()]
            if len(alike) == 1 and name not in table:
                table[name] = table[alike[0]]
        notes = Notes()
        is_open = self.group == "group" and self.group not in table and not self.design
        groups = find_groups(table, self.contrast, notes) if is_open and self.contrast else None
        if groups is not None:
            table[self.group] = groups
        if table.columns.empty and not file_named(self.design):
            raise InputError(
                "The data does not say which group each sample is in. Pass `samples=` with a sheet "
                f"that has a column of their names, {listing(table.index, 6)}, and one called "
                f"{self.group!r}. Or, if the data's rows are the samples, pass "
                "`samples_in_rows=True`."
            )
        for name in split(self.factors, table):
            table[name] = pd.Categorical(labels(named_column(table, name, "factors")))
        if isinstance(data, Dataset):
            return data.noted(notes)
        for line in notes.lines:
            say(line)
        return data

    def arguments(self, data: "Dataset | AnnData") -> Keywords:
        """The keyword arguments of `fit`."""
        same = ("pair", "filter_genes", "layer", "use_raw", "lfc", "alternative", "solver")
        more = ("transform", "zeros", "normalise", "n_jobs")
        table = data.samples if isinstance(data, Dataset) else data.obs
        names = [*split(self.covariates, table), *split(self.factors, table)]
        for name in names:
            named_column(table, name, "covariates")
        grid = [_number(point) for point in split([self.grid] if self.grid else [])]
        if not all(isinstance(point, float) for point in grid):
            raise InputError(f"`grid=` must be a number or a list of them, but got {self.grid!r}.")
        return {name: getattr(self, name) for name in (*same, *more)} | {
            "trend": self.trend_by or self.trend,
            "weights": self._side_files.matrix_or_name(self.weights, not isinstance(data, Dataset)),
            "offset": self._side_files.matrix_or_name(self.offset, not isinstance(data, Dataset)),
            "size_factors": self.size_factors,
            "covariates": list(dict.fromkeys(names)),
            "span": _number(self.span),
            "guard": "auto" if self.guard is None else self.guard,
            "grid": grid[0] if len(grid) == 1 else grid or None,
            "prior": self.prior and self._side_files.prior(self.prior, bool(self.pair)),
        }

    def is_model(self) -> bool:
        """Whether the request is for a linear model. Options of the other kind are refused."""
        for name in ("covariates", "pair") if self.design else ("test", "variance", "block"):
            if getattr(self, name):
                remedy = "Put it in the formula." if self.design else "Pass one, such as '~ group'."
                rule = "cannot go with" if self.design else "needs"
                raise InputError(f"`{name}=` {rule} `design=`. {remedy}")
        return bool(self.design)

    def model_arguments(self, data: "Dataset | AnnData") -> tuple[Keywords, Keywords]:
        """The keyword arguments of `fit_model`, and those of `test`."""
        options, table = (
            self.arguments(data),
            data.samples if isinstance(data, Dataset) else data.obs,
        )
        del options["covariates"], options["pair"]
        variance, path = split(self.variance, table), file_named(self.design)
        options |= {
            "variance": variance[0] if len(variance) == 1 else variance,
            "block": self.block,
        }
        options["design"] = self._side_files.frame(path) if path else self.design
        return options, {name: options.pop(name) for name in ("lfc", "alternative")}

    @property
    def tests(self) -> dict[str, str | tuple[str, str, str]]:
        """The contrasts of a linear model, by name."""
        tests: dict[str, str | tuple[str, str, str]] = {text: text for text in self.test or ()}
        if self.contrast:
            tests[" - ".join(self.contrast)] = (self.group, *self.contrast)
        if not tests:
            raise InputError("Say what to test: pass `test=` with a term, or a contrast of levels.")
        return tests

    @property
    def one_test(self) -> str | tuple[str, str, str]:
        """The contrast, where there is room for only one."""
        contrast, *others = self.tests.values()
        if others:
            raise InputError("This command takes one test at a time. Pass `test=` once.")
        return contrast


def takes_request(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command all of `Request`'s options, in place of its first parameter."""

    @functools.wraps(command)
    def with_options(**given: Any) -> None:
        command(
            Request(**{field.name: given.pop(field.name) for field in fields(Request)}), **given
        )

    command_parameters = list(inspect.signature(command).parameters.values())[1:]
    parameters = [*inspect.signature(Request).parameters.values(), *command_parameters]
    vars(with_options)["__signature__"] = inspect.Signature(parameters)
    with_options.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_options


def split(values: list[str] | None, whole: Container[str] = ()) -> list[str]:
    """The items of a repeatable option that may list several, unless `whole` has the very text."""
    parts = ([value] if value in whole else value.split(",") for value in values or [])
    return [item.strip() for items in parts for item in items if item.strip()]


def _number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
