"""What is measured: each cell's experiment, its methods, and its number of runs."""

from dataclasses import dataclass

import numpy as np

from benchmarks.replicates.experiments import Experiment, Plan, draw

# "paper" is guard=False. A method that ends in "_voom" is given limma's log CPM and weights; the
# rest are given the counts.
TWO_GROUPS = ("limma", "default", "guard", "paper")
UNFILTERED = ("limma", "default", "guard", "default_voom", "guard_voom")
GUARDED = ("limma", "default", "guard")
MODEL = ("limma", "default")


@dataclass(frozen=True)
class Cell:
    plan: Plan
    runs: int
    methods: tuple[str, ...]

    @property
    def name(self) -> str:
        plan = self.plan
        parts = [
            f"{plan.source} {'v'.join(map(str, plan.sizes))}",
            "" if plan.design == "groups" else plan.design,
            "" if plan.effects else "null",
            "" if plan.filtered else "unfiltered",
            "" if plan.genes == Plan.genes else "large",
            "vrepb" if "vrepb" in self.methods else "",
        ]
        return " ".join(filter(None, parts))

    def experiment(self, run: int) -> Experiment:
        """The same for a cell's name and a run, whatever else is measured."""
        return draw(self.plan, np.random.default_rng([run, *self.name.encode()]))


_CELLS = [
    Cell(Plan("breast", (3, 9)), 400, TWO_GROUPS),
    Cell(Plan("breast", (9, 3)), 400, TWO_GROUPS),
    Cell(Plan("yeast", (3, 9)), 400, TWO_GROUPS),
    Cell(Plan("lines", (3, 9)), 200, TWO_GROUPS),
    Cell(Plan("normal", (3, 9)), 200, GUARDED),
    Cell(Plan("breast", (3, 3)), 200, GUARDED),
    Cell(Plan("yeast", (3, 3)), 200, GUARDED),
    Cell(Plan("lines", (3, 3)), 200, GUARDED),
    Cell(Plan("breast", (5, 5)), 200, GUARDED),
    Cell(Plan("yeast", (5, 5)), 200, GUARDED),
    Cell(Plan("breast", (10, 10)), 200, GUARDED),
    Cell(Plan("lines", (10, 10)), 200, GUARDED),
    Cell(Plan("yeast", (3, 9), effects=False), 200, GUARDED),
    Cell(Plan("lines", (3, 3), effects=False), 200, GUARDED),
    Cell(Plan("normal", (5, 5), effects=False), 200, GUARDED),
    Cell(Plan("lines", (3, 9), effects=False, filtered=False), 100, UNFILTERED),
    Cell(Plan("lines", (3, 3), filtered=False), 100, UNFILTERED),
    Cell(Plan("normal", (3, 9), filtered=False), 100, UNFILTERED),
    Cell(Plan("breast", (9, 3), filtered=False), 100, UNFILTERED),
    Cell(Plan("breast", (9, 3)), 100, ("limma", "vrepb", "vrepb_guard")),
    Cell(Plan("breast", (3, 9), "batch"), 100, MODEL),
    Cell(Plan("breast", (9, 3), "batch"), 100, MODEL),
    Cell(Plan("yeast", (3, 6, 3)), 100, MODEL),
    Cell(Plan("lines", (3, 9), "batch", filtered=False), 60, (*MODEL, "default_voom")),
    Cell(Plan("breast", (3, 3, 3, 3), "dose"), 100, MODEL),
    Cell(Plan("breast", (4, 12), "slope"), 100, MODEL),
    Cell(Plan("lines", (3, 9), genes=20_000), 25, GUARDED),
    Cell(Plan("breast", (9, 3), filtered=False, genes=20_000), 25, GUARDED),
]
CELLS = {cell.name: cell for cell in _CELLS}
