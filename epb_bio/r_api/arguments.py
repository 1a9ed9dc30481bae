"""R's arguments, as the verbs take them."""

import pandas as pd

from epb_bio.core.two_group.prior import Prior
from epb_bio.data.bioconductor import RContainer
from epb_bio.data.types import RList
from epb_bio.io.layouts.result import prior_from
from epb_bio.r.arguments import by_position, plain

_TABLES = ("covariates", "samples", "block", "variance")
_BY_SAMPLE = ("weights", "offset", "size_factors")


def from_r(arguments: RList) -> RList:
    """Translate R's ways: doubles for integers, assays by number, tables without names, priors."""
    mended = {name: value for name, value in arguments.items() if value is not None}
    data = mended.get("data", mended.get("counts"))
    if "group" in arguments and "design" not in mended:
        mended.setdefault("group", "group")
    for name, value in mended.items():
        if isinstance(value, pd.Series) and len(value) == 1:
            mended[name] = value = value.tolist()[0]
        if name == "min_cells" and isinstance(value, float) and value.is_integer():
            mended[name] = int(value)
        if name == "layer" and isinstance(data, RContainer):
            numbered: dict[float, str] = dict(enumerate(data.assays, start=1))
            mended[name] = numbered.get(value, value) if isinstance(value, int | float) else value
        if name in _TABLES or (name in _BY_SAMPLE and isinstance(value, pd.Series)):
            mended[name] = by_position(plain(value))
        if name in ("group", "pair") and isinstance(value, pd.DataFrame) and value.shape[1] == 1:
            mended[name] = by_position(value.iloc[:, 0])
    if isinstance(prior := mended.get("prior"), dict) and "support" in prior:
        prior["support"] = plain(prior["support"])
        mended["prior"] = prior_from(prior) if "gap" in prior else Prior(**prior)
    elif isinstance(prior, dict) and "model" in prior:
        mended["prior"] = prior_from(prior)
    return mended
