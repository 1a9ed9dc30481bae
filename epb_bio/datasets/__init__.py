"""Example data, as AnnData."""

from epb_bio.datasets._published import glioblastoma, leukemia, pbmc_covid
from epb_bio.datasets._simulated import simulated

__all__ = ["glioblastoma", "leukemia", "pbmc_covid", "simulated"]
