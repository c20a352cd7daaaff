"""The methods paragraph, written from the options that an analysis really used."""

from moslab import __version__
from moslab.subjective import Analysis
from moslab.subjective.screening import MIN_REPEATS, MIN_STIMULI

_MODELS = {
    "mos": "Each stimulus's score is the mean of its votes, with repeats pooled.",
    "p913": "Following ITU-T P.913, each observer's bias (the mean of their votes minus the MOS) was subtracted "
    "once, and each stimulus's score is the mean of the corrected votes.",
    "p910": "Scores follow ITU-T P.910 Annex E: each vote is modelled as quality plus the observer's bias plus the "
    "observer's own noise, fitted by alternating projection, so that consistent observers weigh more.",
    "robust": "Each vote was modelled as quality plus the observer's bias plus the observer's own noise, as in ITU-T "
    "P.910 Annex E, but with empirical Bayes priors: biases were shrunk towards 0, and noise variances towards the "
    "pooled one by 8 pseudo-votes. The intervals include the uncertainty of the biases.",
    "bradley_terry": "Choices were scaled by the Bradley-Terry model, by maximum likelihood, a tie counting half.",
    "thurstone": "Choices were scaled by Thurstone's case V, by maximum likelihood, a tie counting half.",
    "jod": "Choices were scaled by Thurstone's case V, by maximum likelihood, a tie counting half, in JOD units: "
    "a difference of 1 is one that 75% of answers agree on.",
    "graded": "Graded comparisons were scaled by least squares on the differences.",
}
_DIFFERENCES = {
    "none": "",
    "dmos": "The reported score is the reference's minus the stimulus's, and its interval includes the uncertainty "
    "of both.",
    "acr_hr": "Each vote was first replaced by its difference from the same observer's vote on the hidden reference, "
    "plus the best grade of the scale (ACR-HR); values beyond that grade were not crushed.",
}


def counted(number: int, singular: str, plural: str = "") -> str:
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"


def methods_paragraph(analysis: Analysis) -> str:
    options, facts = analysis.options, analysis.facts
    pairs = facts["kind"] == "pairs"
    what = counted(facts["votes"], "paired comparison" if pairs else "vote")
    who = f" by {counted(facts['observers'], 'observer')}" if facts["observers"] else ""
    sentences = [
        f"We analysed {what}{who} on {counted(facts['stimuli'], 'stimulus', 'stimuli')} with moslab {__version__}.",
        f"A further {counted(facts['gold_trials'], 'gold trial')} did not enter the scores."
        * bool(facts["gold_trials"]),
        "A trial's vote is the reference's score minus the image's (DSCQS)." * (facts["kind"] == "dscqs"),
        *_screening(analysis),
        f"Trimming then dropped {counted(facts['votes_trimmed'], 'vote')} more than two standard deviations from "
        "their stimulus's mean." * options.trim,
        "Each observer's votes were standardised to z-scores." * options.zscore,
        _MODELS[facts["pair_model"] if pairs else options.method],
        "Scores are centred on 0 within each group of compared stimuli." * (pairs and options.difference == "none"),
        _DIFFERENCES[options.difference],
        f"Intervals are 95% confidence intervals from {'the normal' if options.interval == 'normal' else 'the t'} "
        f"distribution{', and treat comparisons as independent' * pairs}; {analysis.direction}.",
        *_debiasing(analysis),
    ]
    if len(analysis.comparisons):
        clusters = "identity" if pairs else "identity and by observer"
        sentences.append(
            f"Distortions, and levels within each, were compared by t tests with variances clustered by {clusters}, "
            f"with Holm's correction over all {counted(int(analysis.comparisons['p'].notna().sum()), 'test')}."
        )
    if facts["held_out"]:
        held = counted(facts["held_out"], "held-out stimulus", "held-out stimuli")
        sentences.append(f"The votes on {held} took no part in screening or in any estimate about the observers.")
    return " ".join(filter(None, sentences))


def _screening(analysis: Analysis) -> list[str]:
    options, facts, observers = analysis.options, analysis.facts, analysis.observers
    rules = []
    if options.screen in ("kurtosis", "bt500") and facts["observers"]:
        rules.append(
            "the kurtosis rule of ITU-R BT.500 (skipping stimuli on which all votes agreed, and counting each "
            "observer's own number of votes)"
        )
    if facts["correlation_threshold"] is not None:
        origin = "BT.500's threshold, here" if options.min_correlation is None else "a fixed threshold of"
        rules.append(
            f"correlation with the MOS (the smaller of Pearson's and Spearman's, against {origin} "
            f"{facts['correlation_threshold']:.3f}, for observers of at least {MIN_STIMULI} stimuli)"
        )
    checks = {
        "gold": ("gold_accuracy", f"accuracy on gold trials (at least {options.min_gold_accuracy:.0%})"),
        "consistency": (
            "consistency",
            f"agreement between first and second showings (at least {options.min_consistency:g}, given "
            f"{MIN_REPEATS} repeats)",
        ),
        "speed": ("median_ms", f"median response time (at least {options.min_response_ms:g} ms)"),
    }
    rules += [checks[name][1] for name in options.checks if checks[name][0] in observers]
    if not rules:
        return ["Observers were not screened."]
    outcome = f"This rejected {facts['rejected']:,} of {facts['observers']:,}."
    if not facts["rejected"]:
        outcome = "All of them failed, so all were kept." if (observers["reason"] != "").any() else "None was rejected."
    return [f"Observers were screened by {'; and by '.join(rules)}.", outcome]


def _debiasing(analysis: Analysis) -> list[str]:
    options, anova = analysis.options, analysis.anova
    if anova.empty:
        return ["Debiasing was asked for, but no attribute had groups large enough to fit."] * bool(options.debias)
    if options.debias_subjects:
        what = "main effects and interactions" if options.debias_interactions else "main effects"
        removal = f"The {what} of observers and subjects were fitted by OLS and subtracted, keeping the grand mean."
    else:
        interactions = (
            ", and so were their interactions, each shrunk according to how far it exceeded chance, with every group "
            "of at least a tenth of the observers counting equally"
        )
        removal = (
            "The effects of observers' attributes were fitted by least squares with a fixed effect for each stimulus "
            f"and subtracted{interactions * options.debias_interactions}. Subjects' own effects were left in."
        )
    return [
        f"The terms {', '.join(anova['factor'])} were tested by type II ANOVA on the votes"
        f"{', allowing for distortion and level' * bool(len(analysis.levels))}; as votes are not independent, we rely "
        f"on p-values from {options.permutations:,} permutations of whole observers and whole identities (seed "
        f"{options.seed}), which are not corrected for the number of terms.",
        f"Levels with fewer than {options.min_group} observers or identities were pooled." * (options.min_group > 1),
        removal,
        "Debiased scores come from the same score model on the corrected votes.",
    ]
