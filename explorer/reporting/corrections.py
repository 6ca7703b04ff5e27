"""What to tell someone whose saved analysis gave numbers that were wrong, and are now computed otherwise."""

from explorer.analysis.user_setup import UserSetup
from explorer.data.meanings import names_a_code
from explorer.data.trial import Trial
from explorer.errors import listing
from explorer.models.plan import Plan, better_of
from explorer.models.reference import REFERENCE_BASED


def since_version_1(trial: Trial, setup: UserSetup) -> tuple[str, ...]:
    """One note on what differs for a setup saved in format version 1; none if nothing does."""
    spec = setup.spec
    plan = Plan.of(trial.at_visits(spec.visits), spec)
    specs = [spec, *(pinned.under(spec) for pinned in setup.pinned)]
    changes = []
    models = {"π-model": spec.pi, "y-model": spec.y}
    defaults = " and ".join(label for label, text in models.items() if text is None or text.startswith(";"))
    if spec.adjust and defaults:
        changes.append(f"the adjust covariates ({listing(spec.adjust)}) now enter the default {defaults}")
    if spec.mean is not None and plan.mean.text != spec.mean:
        changes.append(f"the adjust covariates are now added to the mean, which is {plan.mean.text}")
    based = any(name in REFERENCE_BASED for one in specs for _, name in one.assumption)
    if spec.covariance_by_arm or (based and plan.history_by_arm):
        changes.append("imputation and Diggle–Kenward now give each arm its own covariance where that was asked for")
    codes = [
        name
        for name in plan.covariates
        if names_a_code(name)
        and all(label.isdigit() and label[0] != "0" for label in map(str, trial.covariates[name].dropna()))
    ]
    if codes:
        changes.append(f"{listing(codes)} now enters as categories, and not as a number")
    if plan.binary and any(shift.amount for one in specs for shift in one.shift):
        changes.append("a shift of a yes/no outcome now acts on each method's own predictions")
    if trial.kind == "binary":
        changes.append("yes/no imputation, separation and intervals with few events are handled more exactly")
    if trial.baseline is not None and not trial.baseline_is_outcome and not trial.seen[:, 0].all():
        changes.append("a baseline on another scale no longer stands for the outcome")
    if spec.inference is None and any("bang_robins" in (one.methods or ()) for one in specs):
        changes.append("Bang–Robins now has a sandwich interval, since its bootstrap was too wide")
    is_harm = spec.responder and better_of(trial, spec) == "lower"
    if is_harm and "non_responder" in (spec.methods or ()) and not (spec.better and "<" in str(spec.responder)):
        changes.append("the non-responder method now counts a missed visit as meeting a rule that marks a bad outcome")
    if not changes:
        return ()
    return (f"Some numbers differ from when this analysis was saved, since faults were mended: {'; '.join(changes)}.",)
