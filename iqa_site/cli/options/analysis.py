"""How votes are screened, scored and debiased."""

from typing import TYPE_CHECKING, Annotated

from iqa_site.cli.options import in_panel

if TYPE_CHECKING:
    from moslab.subjective import AnalysisOptions

_screening, _scores, _debiasing = in_panel("Screening"), in_panel("Scores"), in_panel("Debiasing")


def analysis_options(
    screen: Annotated[str, _screening("none, kurtosis, correlation, or bt500 for both.", metavar="RULE")] = "bt500",
    min_correlation: Annotated[
        float | None, _screening("A fixed threshold, such as 0.75, in place of BT.500's.", metavar="R")
    ] = None,
    checks: Annotated[str, _screening("Also reject by any of gold, consistency, speed.", metavar="A,B")] = "",
    min_gold_accuracy: Annotated[float, _screening("The least share of right gold answers.", metavar="X")] = 0.7,
    min_consistency: Annotated[float, _screening("The least SRCC between two showings.", metavar="R")] = 0.5,
    min_response_ms: Annotated[float, _screening("The least median response time.", metavar="MS")] = 500,
    trim: Annotated[bool, _screening("Drop votes more than 2 sd from their stimulus's mean.", "--trim")] = False,
    method: Annotated[str, _scores("mos, p913, p910 or robust.", metavar="NAME")] = "mos",
    zscore: Annotated[bool, _scores("Standardise each observer's votes first.", "--zscore")] = False,
    difference: Annotated[str, _scores("none, or against the reference: dmos or acr_hr.", metavar="NAME")] = "none",
    interval: Annotated[str, _scores("normal, or t, which is right for few votes.", metavar="NAME")] = "normal",
    pair_model: Annotated[str, _scores("auto, bradley_terry, thurstone, jod or graded.", metavar="NAME")] = "auto",
    scale: Annotated[str | None, _scores("The ends of the rating scale, such as 1,5.", metavar="LOW,HIGH")] = None,
    lower_is_better: Annotated[bool, _scores("A low vote means high quality.", "--lower-is-better")] = False,
    debias: Annotated[
        str, _debiasing("Attributes of observers and subjects. a*b names the interactions to fit.", metavar="A,B")
    ] = "",
    debias_subjects: Annotated[
        bool, _debiasing("Subtract the subjects' own effects too, which may be real.", "--debias-subjects")
    ] = False,
    debias_interactions: Annotated[
        bool, _debiasing("Subtract interactions, or main effects only.", "--interactions/--no-interactions")
    ] = True,
    min_group: Annotated[int, _debiasing("Pool levels with fewer observers or identities.", metavar="N")] = 3,
    label: Annotated[str, _debiasing("What goes on to fusion: debiased or score.", metavar="COLUMN")] = "debiased",
    permutations: Annotated[int, _debiasing("For p_clustered.", metavar="N")] = 999,
    seed: Annotated[int, _debiasing("For permutations and split halves.", metavar="N")] = 0,
) -> "AnalysisOptions":
    given = dict(locals())
    from moslab.subjective import AnalysisOptions

    for name in ("screen", "method", "difference", "interval", "pair_model"):
        given[name] = given[name].lower().replace("-", "_")
    return AnalysisOptions(**given)
