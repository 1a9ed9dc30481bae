"""Example data, as AnnData with the groups in `obs["group"]`."""

from epb_bio.datasets._published import leukemia, pbmc_covid
from epb_bio.datasets._simulated import simulated

__all__ = ["leukemia", "pbmc_covid", "simulated"]
