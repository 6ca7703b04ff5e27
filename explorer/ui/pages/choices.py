"""The Estimates page's folded choices: what is estimated, and the methods' options."""

import numpy as np

from explorer.core.assumptions import WASHING_OUT
from explorer.core.spec import OPTIONS
from explorer.engine import notes
from explorer.methods.registry import METHODS, chosen_methods, why_not
from explorer.ui.boxes import Entry
from explorer.ui.host import Host
from explorer.ui.inputs import Menu
from explorer.ui.layout import Markup, box
from explorer.ui.page import Page
from explorer.ui.pages.planned import PlannedResults
from explorer.ui.parts.options import OptionFields, OptionInput, VisitsUsed
from explorer.views.markup import tag
from explorer.words.spelling import LABELS

ELSEWHERE = ("level", "better", "assumption", "maintained", "decay", "mean")


class EstimandChoices(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        width = "whole" if self.state.trial.family.is_graded else ""  # Its estimands have long names.
        self._estimand = Menu(host, "Estimate", self.state.option("estimand"), OPTIONS["estimand"].help, width)
        self._responder = Entry(host, "Responder if", self._respond, OPTIONS["responder"].help, "such as <= 10")
        self._mean = OptionInput(host, "mean", "whole")
        self._remarks = Markup()
        self._visits = VisitsUsed(host)
        responder = self._responder if self.state.trial.family.is_linear else None
        self._planned = PlannedResults(host)
        about = OPTIONS["primary"]
        self._primary = Menu(host, about.label, self.state.option("primary"), about.help, "whole")
        fields = box("fields", self._primary, self._estimand, responder, self._mean, self._remarks, self._visits)
        self.layout = box("stack", fields, self._planned)

    def _respond(self, rule: str) -> None:
        estimand = self.state.spec.estimand
        unavailable = ("categories",) if rule else ("odds_ratio", "risk_difference")
        self.state.change(responder=rule or None, estimand="contrast" if estimand in unavailable else estimand)

    def _estimands(self) -> dict[str, str]:
        trial, spec = self.state.trial, self.state.spec
        family, several = trial.family.under(spec), len(trial.arms) > 1
        labels = dict(OPTIONS["estimand"].choices)
        if not several:
            labels["contrast"] = "Mean"
        elif spec.transform:
            labels["contrast"] = "Ratio"
        elif family.is_graded:
            labels |= {"contrast": family.words.contrast, "odds_ratio": "Proportional odds ratio"}
        elif family.contrast not in ("contrast", spec.estimand):  # Else the menu would have that name twice.
            labels["contrast"] = family.words.contrast
        offered = {
            "contrast": True,
            "odds_ratio": family.is_graded and several,
            "risk_difference": family.is_share and several,
            "arm_means": several,
            "overall_mean": several,
            "coefficients": True,
            "categories": family.is_graded,
        }
        return {name: label for name, label in labels.items() if offered.get(name) or name == spec.estimand}

    def refresh(self) -> None:
        engine, trial, spec = self.state.engine, self.state.trial, self.state.spec
        methods = chosen_methods(trial, spec)
        self._estimand.present(self._estimands(), spec.estimand)
        usable: dict[str | None, str] = {one.id: one.label for one in methods if not why_not(one, trial, spec)}
        self._primary.present(
            {None: f"Not set ({METHODS[self.state.setup.method].label} leads)"} | usable, spec.primary
        )
        self._responder.present(spec.responder or "")
        self._mean.refresh()
        self._mean.layout.visible = spec.estimand == "coefficients" or any("mean" in one.options for one in methods)
        plans = [engine.method_plan(method, spec) for method in methods]
        remarks = notes.remarks(engine.plan(spec), plans)
        self._remarks.write(tag("p.quiet", note.text(spelling=LABELS)) for note in remarks)
        self._visits.refresh()
        self._planned.refresh()


class MethodOptions(OptionFields):
    """The options that the chosen methods read, and that this trial gives a use."""

    def refresh(self) -> None:
        trial, spec = self.state.trial, self.state.spec
        plan, methods = self.state.engine.plan(spec), chosen_methods(trial, spec)
        names = ["inference", "draws", "seed", "by_arm"]
        names += [name for method in methods for name in method.options if name not in ELSEWHERE]
        if any("pi" in method.models for method in methods):
            names += ["pi_fit", "truncate"]
        washes_out = any(name in WASHING_OUT for _, name in spec.assumption)
        if trial.gaps.any() and (any(method.monotone for method in methods) or washes_out):
            names.append("gaps")
        lacks_baseline = trial.baseline is not None and np.isnan(trial.baseline).any()
        if lacks_baseline or trial.covariates.isna().to_numpy().any():
            names.append("missing_covariates")
        names.append("small_sample")
        useless = {
            "link": not trial.family.under(spec).is_share,
            "covariance_by_arm": not plan.family.has_normal_model,
            "by_arm": len(trial.arms) == 1,
            "baseline_as": trial.baseline is None,
            "y_form": not (plan.family.has_normal_model or plan.family.is_rate),
        }
        self.names = [name for name in dict.fromkeys(names) if not useless.get(name) or name in spec.options()]
        super().refresh()
