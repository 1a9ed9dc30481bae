"""The prior as it would nearly be, had one feature been left out of the fit."""

import numpy as np

from epb_bio.core.arrays import Floats

# What is left of an atom that one feature alone supports. It keeps the logs finite.
_NOTHING = 1e-100


def leave_out(log_joint: Floats, mass: Floats, n_fitted: int) -> None:
    """Take each feature's own share out of the atoms' masses, in place.

    `log_joint` is log(mass × likelihood), as (n_atoms, n_features). At the NPMLE an atom's mass is
    the mean of its posterior probabilities over the n features. So for one feature it becomes
    mass − posterior / n, but not below 0.
    """
    if not len(mass):
        return
    left = log_joint - log_joint.max(axis=0)
    np.exp(np.maximum(left, -300.0, out=left), out=left)
    left *= -1 / left.sum(axis=0)
    left *= 1 / (n_fitted * mass[:, None])
    left += 1
    log_joint += np.log(np.maximum(left, _NOTHING, out=left), out=left)
