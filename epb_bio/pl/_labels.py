"""How a result's groups and axes are named and coloured, in the plots and in the report."""

from collections.abc import Sequence

from epb_bio.pl._style import MORE_COLOURS
from epb_bio.results import sentences
from epb_bio.results.result import Result


def compared(result: Result) -> tuple[str, ...]:
    """The two groups whose difference logFC is; none for any other test."""
    return result.contrast if len(result.contrast) == 2 and len(result.estimates) == 1 else ()


def prior_groups(result: Result) -> tuple[str, ...]:
    """The groups in the order of a two-group prior, which a model's contrast may not name."""
    groups = getattr(result.prior, "contrast", None)
    return groups if groups and result.settings.model else result.contrast


def group_colours(result: Result, levels: Sequence[str]) -> list[str]:
    """A colour for each level. The compared groups have those that they have in the volcano."""
    order = list(dict.fromkeys([*(name for name in compared(result) if name in levels), *levels]))
    return [MORE_COLOURS[order.index(level) % len(MORE_COLOURS)] for level in levels]


def change_name(result: Result) -> str:
    """What the size of a change is."""
    if len(result.estimates) > 1:
        return "The largest of the contrasts"
    return f"logFC, {sentences.change(result.contrast)}"


def side_names(result: Result) -> list[str]:
    """What a positive and a negative change mean. An F-test has no direction, so it has one."""
    if len(result.estimates) > 1:
        return ["Found"]
    return [f"Higher in {group}" for group in compared(result)] or ["Positive", "Negative"]


def value_name(result: Result) -> str:
    """The values' unit, as far as it is known."""
    if result.settings.weighting.startswith("voom"):
        return "log2 counts per million"
    return "log2 value" if "log2" in result.settings.steps else "Value"
