"""What the variances' trend follows: average expression, or a number for each feature."""

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools, Floats
from epb_bio.core.errors import InputError, choices
from epb_bio.data.dataset import as_floats, is_named
from epb_bio.data.matching import positions
from epb_bio.pipeline.options import TrendSpec
from epb_bio.results.prepared import AnyDesign, Prepared


def has_trend(spec: TrendSpec) -> bool:
    """Whether there is to be a trend at all."""
    return not isinstance(spec, bool | np.bool_) or bool(spec)


def trend_name(spec: TrendSpec) -> str:
    """What it follows, if that is not average expression."""
    if isinstance(spec, bool | np.bool_):
        return ""
    return spec if isinstance(spec, str) else "the given values"


def trend_covariate_of(prepared: Prepared[AnyDesign], spec: TrendSpec) -> Floats | None:
    """`trend_covariate`, for prepared data."""
    return trend_covariate(spec, prepared.features, prepared.passed_filter, prepared.average)


def trend_covariate(
    spec: TrendSpec, features: pd.DataFrame, passed_filter: Bools, average: Floats
) -> Floats | None:
    """The numbers that it follows, for the features that passed the filter. None for no trend."""
    if not trend_name(spec):
        return average if has_trend(spec) else None
    if isinstance(spec, str):
        if spec not in features:
            raise InputError(
                "`trend=` takes True, False or a column of the features, and there is no "
                f"{spec!r}. " + choices(spec, features.columns)
            )
        values = as_floats(pd.to_numeric(features[spec], errors="coerce"))
    elif isinstance(spec, pd.Series) and is_named(spec.index) and is_named(features.index):
        values = as_floats(spec.iloc[positions(features.index, spec.index, "`trend=`", "feature")])
    else:
        values = as_floats(spec, "`trend=`")
    if values.shape != passed_filter.shape:
        raise InputError(
            f"`trend=` needs a number for each of the {len(passed_filter):,} features."
        )
    if (absent := passed_filter & ~np.isfinite(values)).any() or not np.ptp(values[passed_filter]):
        fault = (
            f"has none for {str(features.index[absent][0])!r}" if absent.any() else "is constant"
        )
        raise InputError(
            f"`trend=` needs numbers that vary, but {fault}. Pass `trend=True` instead."
        )
    covariate: Floats = values[passed_filter]
    return covariate


def check_same_trend(then: str | None, spec: TrendSpec) -> None:
    """Refuse a prior whose trend followed something else."""
    if (then or "") != trend_name(spec):
        was = f"`trend={then!r}`" if then else "`trend=True`"
        raise InputError(f"The prior's trend follows something else. Pass {was}, as it had.")
