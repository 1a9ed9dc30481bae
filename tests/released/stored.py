"""The objects that releases pickle and store from 0.2.0 on: each class, in each of its forms."""

import pandas as pd

import epb_bio as epb
from tests.released import analyses
from tests.released.analyses import B_V_A, KO_V_WT, model, simulated, tested, two_groups

WITHOUT_VALUES = ("Result-without-values", "Result-model-without-values")


def used(fitted, contrast=B_V_A):
    """The model after a t-test and an F-test, which fill its priors and its cached properties."""
    fitted.test(contrast).confint()
    fitted.test(contrast[0])
    return fitted


def shown(outcome):
    """The outcome after its table and intervals were asked for, which fills what is cached."""
    outcome.top_table(confint=True)
    return outcome


def objects():
    shifted, matrix = analyses.with_a_shifted_sample(), model("a batch and a slope").design
    by_matrix = epb.fit_model(simulated(), matrix, variance="group")
    by_matrix.test("group[T.B]")
    lent = tested("cells", "t").prior
    return {
        "Result-two-groups": two_groups(covariates=["batch"], trend=True, lfc=0.2),
        "Result-without-values": two_groups(method="vrepb", alternative="greater"),
        "Result-welch": two_groups(method="welch"),
        "Result-voom-by-group": two_groups("counts", weights="voom_by_group"),
        "Result-paired": analyses.weighted_pairs(),
        "Result-warned": epb.fit(shifted, "group", ("C", "D")),
        "Result-summary": epb.fit_summary(**_group_statistics(), n_a=7, n_b=9),
        "Result-model-t": shown(tested("weights and gaps", "t")),
        "Result-model-F": tested("voom", "F"),
        "Result-model-without-values": tested("trend", "t", method="vrepb"),
        "Result-model-moderated": tested("blocks", "t", method="moderated_t"),
        "Result-model-blocks": shown(tested("blocks, weights and gaps", "t")),
        "Result-model-absorbed": shown(tested("absorbed donors", "t")),
        "Result-model-two-groups": analyses.two_groups_by_formula(),
        "Result-model-warned": epb.fit_model(shifted, "~ batch + group").test(B_V_A),
        "Model-unused": model("cells"),
        "Model-formula": used(model("weights and gaps")),
        "Model-matrix": by_matrix,
        "Model-blocks": used(model("blocks")),
        "Model-trend": used(model("trend", method="vrepb")),
        "Model-voom": used(model("voom")),
        "Model-voom-by-group": used(model("voom_by_group")),
        "Model-given-prior": used(model("cells", prior=lent)),
        "Model-moderated": used(model("blocks", method="moderated_t")),
        "Model-two-groups": used(epb.fit_model(simulated(), "~ genotype"), KO_V_WT),
        "Model-warned": used(epb.fit_model(shifted, "~ group")),
        "Comparison-two-groups": analyses.compared(),
        "Comparison-limma": analyses.compared(methods=["dvepb", "limma"]),
        "Comparison-model": analyses.compared_with_a_design(),
        "StratifiedResult-two-groups": shown(analyses.by_type()),
        "StratifiedResult-model": shown(analyses.by_type_with_a_design()),
        "StratifiedResult-model-F": analyses.by_type_with_a_design("group"),
        "Prior": two_groups().prior,
        "ModelPrior": lent,
        "Voom-by-group": epb.voom(simulated("counts"), "genotype", by_group=True),
    }


def _group_statistics():
    values = simulated().to_df()
    first, second = values[:7], values[7:]
    return {
        "mean_a": first.mean(),
        "mean_b": second.mean(),
        "variance_a": first.var(),
        "variance_b": second.var(),
    }


def read_table(scratch):
    counts = simulated("counts")
    pd.concat([counts.var, counts.to_df().T], axis=1).to_csv(
        scratch / "counts.csv", index_label="id"
    )
    counts.obs.to_csv(scratch / "samples.csv", index_label="sample")
    return epb.read_table(scratch / "counts.csv", scratch / "samples.csv")
