"""Tell which way a table is laid out, by its headings and its sample sheet, and read it so."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset
from epb_bio.io.readers.formats import diann, long, maxquant, nanostring, sample_rows
from epb_bio.io.readers.grid import Grid, to_grid
from epb_bio.io.readers.numbers import typed
from epb_bio.io.readers.options import FileOptions
from epb_bio.io.readers.table import find_header, is_labels, to_dataset, without_tallies
from epb_bio.io.readers.text import Row

# Each has `recognises` and `read`. A table that none knows has features in rows.
_TABLES = (maxquant, diann, nanostring, long, sample_rows)


def grid_of(rows: Iterator[Row], notes: Notes) -> Grid:
    """The table of values in a file's rows."""
    return to_grid(nanostring.under_attributes(rows), find_header, notes)


def is_plain(grid: Grid, options: FileOptions) -> bool:
    """Whether the table just has features in rows."""
    is_known = maxquant.flag_columns(grid) or long.columns_of(grid)
    return not (is_known or any(form.recognises(grid, options) for form in _TABLES))


def remark_on_open_end(grid: Grid, options: FileOptions, notes: Notes) -> None:
    """A text's last line has no end. People leave files so, but pipelines do not."""
    is_of_feature_counts = grid.keys[:6] == ["geneid", "chr", "start", "end", "strand", "length"]
    is_of_a_tool = any(form.recognises(grid, options) for form in (maxquant, diann, long))
    (notes.warn if is_of_a_tool or is_of_feature_counts else notes.add)(
        f"Its last line, {grid.lines[-1]}, has no line end. If the file should go on, it is cut "
        "short: copy it again.",
        "reading",
    )


def read_grid(
    grid: Grid,
    listed_among: Callable[[Sequence[str]], set[str]] | None,
    options: FileOptions,
    notes: Notes,
) -> Dataset:
    """If there is a sample sheet, `listed_among` gives those of some names that it has."""
    grid = maxquant.without_flagged(grid, notes)
    is_chosen = options.long or options.samples_in_rows
    listed = listed_among(grid.header) if listed_among and not is_chosen else set()
    is_open = len(listed) < 2 and options.samples_in_rows is None and not options.long
    if listed_among and is_open and len(grid.cells) <= sample_rows.MOST:
        names = grid.cells[:, sample_rows.name_column(grid) or 0].tolist()
        is_listed = len(set(names)) == len(names) < 2 * len(listed_among(names))
        options = replace(options, samples_in_rows=is_listed or None)
        is_chosen = is_listed
    if len(listed) > 1 and maxquant.recognises(grid, options):
        options = replace(options, annotation=maxquant.other_columns(grid, listed))
    has_labels = len(grid.cells) > 1 and is_labels(grid.cells[0].tolist())
    if has_labels and not is_chosen and grid.cells[0, 0] not in grid.cells[1:, 0]:
        return _under_labels(grid, listed, options, notes)
    # A tool's reader finds the samples itself. Those that the sheet lacks are left out later.
    form_options = replace(options, annotation=[name for name in options.annotation if name != "*"])
    for form in (long if options.long else sample_rows,) if is_chosen else _TABLES:
        is_overruled = len(listed) > 1 and form not in (diann, nanostring)
        if not is_overruled and form.recognises(grid, form_options):
            return without_tallies(form.read(grid, form_options, notes), notes)
    data = _features_in_rows(grid, listed, options, notes)
    if not listed and options.samples_in_rows is None and sample_rows.may_be(grid):
        notes.add("If each row is a sample instead, pass `samples_in_rows=True`.", "reading")
    return data


def _features_in_rows(grid: Grid, listed: set[str], options: FileOptions, notes: Notes) -> Dataset:
    data = to_dataset(grid, listed or None, options.annotation, options.decimal, notes)
    long.check_is_wide(grid, data.features, len(data.samples))
    data = without_tallies(data, notes)
    notes.add(
        "Read a table of {:,} features in rows, and {:,} samples.".format(*data.values.shape),
        "reading",
    )
    return data


def _under_labels(grid: Grid, listed: set[str], options: FileOptions, notes: Notes) -> Dataset:
    labels = dict(zip(grid.header, grid.cells[0].tolist(), strict=True))
    data = _features_in_rows(grid.take(grid.lines > grid.lines[0]), listed, options, notes)
    notes.add(f"Its row {grid.cells[0, 0]!r} describes the samples.", "reading")
    column = typed([labels[name] for name in data.samples.index]).set_axis(data.samples.index)
    return replace(data, samples=column.to_frame(grid.cells[0, 0]))
