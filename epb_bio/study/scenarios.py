"""The three simulated scenarios of Ling, Hong and Ignatiadis (2025), and how a run is scored."""

from collections.abc import Callable

import numpy as np

from epb_bio.core.adjust import adjust
from epb_bio.core.arrays import Bools, Floats
from epb_bio.core.checks import check_choice, check_count
from epb_bio.core.limits import MAX_FEATURES, MIN_FEATURES

# The law of the variance ratio in each scenario.
SCENARIOS: dict[str, Callable[[np.random.Generator, int], Floats]] = {
    "unequal": lambda rng, n: 2 * rng.f(8, 12, n),
    "equal": lambda _, n: np.ones(n),
    "diffuse": lambda rng, n: np.exp(rng.uniform(-5, 5, n)),
}


def check_setting(scenario: str, k_a: int, k_b: int, features: int) -> None:
    """Refuse a setting that cannot be simulated and tested."""
    check_choice("scenario", scenario, tuple(SCENARIOS))
    check_count("k_a", k_a, 2)
    check_count("k_b", k_b, 2)
    check_count("features", features, MIN_FEATURES, MAX_FEATURES)


def draw(
    scenario: str, k_a: int, k_b: int, features: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Values (features × samples, group A first), true effects, and true variances by group."""
    check_setting(scenario, k_a, k_b, features)
    variance_b = np.abs(rng.normal(6, 2, features))
    variance = np.array([SCENARIOS[scenario](rng, features) * variance_b, variance_b])
    effect = rng.normal(0, np.sqrt(12 * variance[0])) * (np.arange(features) < features // 10)
    values = rng.normal(size=(features, k_a + k_b)) * np.sqrt(variance).T.repeat([k_a, k_b], axis=1)
    values[:, :k_a] += effect[:, None]
    return values, effect, variance


def score(p: Floats, differs: Bools, alpha: float) -> tuple[float, float]:
    """The false discovery proportion and the power of BH at level `alpha`."""
    found = adjust(p) <= alpha
    false, true = int((found & ~differs).sum()), int((found & differs).sum())
    return false / max(false + true, 1), true / max(int(differs.sum()), 1)
