"""Two-group differential expression that stays calibrated when the groups' variances differ.

The public interface is `__all__`. Every other module and name may change between releases.
"""

from epb_bio import _released, datasets, pl  # noqa: F401
from epb_bio._version import __version__
from epb_bio.adapters.files.reading import read_table
from epb_bio.comparison import Comparison, compare
from epb_bio.core.errors import EPBWarning, InputError
from epb_bio.core.priors.prior import Prior
from epb_bio.export import to_r
from epb_bio.fitting import fit, fit_summary
from epb_bio.result import Result
from epb_bio.simulation import simulate
from epb_bio.single_cell.aggregation import pseudobulk
from epb_bio.single_cell.scanpy_layout import rank_genes_groups
from epb_bio.single_cell.stratified import StratifiedResult, fit_by
from epb_bio.storage import restore, store
from epb_bio.weighting import Voom, voom

__all__ = [
    "Comparison",
    "EPBWarning",
    "InputError",
    "Prior",
    "Result",
    "StratifiedResult",
    "Voom",
    "__version__",
    "compare",
    "datasets",
    "fit",
    "fit_by",
    "fit_summary",
    "pl",
    "pseudobulk",
    "rank_genes_groups",
    "read_table",
    "restore",
    "simulate",
    "store",
    "to_r",
    "voom",
]
