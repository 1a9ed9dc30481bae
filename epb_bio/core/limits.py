"""The fewest features from which a prior is learnt, and the most that are analysed at once."""

from epb_bio.core.errors import InputError

MIN_FEATURES = 10
MAX_FEATURES = 30_000_000


def check_size(n_features: int) -> None:
    """Refuse more features than the package is built for, before any work is done."""
    if n_features > MAX_FEATURES:
        raise InputError(
            f"The data has {n_features:,} features, and the limit is {MAX_FEATURES:,}. "
            "Filter them, or analyse them in parts, such as by chromosome."
        )
