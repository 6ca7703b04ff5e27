"""The question that was asked, and the estimates that answer it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from explorer.charts import plain
from explorer.charts.chart import Chart, ticks
from explorer.charts.estimates import Forest, arm_profiles
from explorer.engine import design_notes
from explorer.engine.design_notes import ENDINGS
from explorer.engine.estimates import Estimates, Interval
from explorer.engine.joint_tests import ANY_DIFFERENCE, HYPOTHESES, joint_tests
from explorer.engine.strategy_notes import strategy_title
from explorer.models.deaths import SURVIVORS, question_of
from explorer.models.plan import COMPARISONS
from explorer.models.subgroups import subgroup_labels
from explorer.report import death_questions, questions
from explorer.report.document import Block, Column, Figure, Paragraph, Table
from explorer.report.paper.departures_text import applying, shifts_words
from explorer.report.paper.method_words import abbreviations, name_of, short_name
from explorer.report.paper.reported import Reported, in_words, spelt_out
from explorer.report.paper.tables import DAGGER, SEE_WARNINGS, forest_table, table_of, verdict_cells, verdict_columns
from explorer.report.plain import phrases
from explorer.report.plain.narrator import capital, uncapitalised
from explorer.report.plain.story import Story
from explorer.views import estimate_views
from explorer.views.disagreement import explanation
from explorer.views.tables import ResultTables
from explorer.words.numbers import number, p_value
from explorer.words.printable import joined
from explorer.words.titles import when


def _asked(reported: Reported) -> str:
    """The question of the rows in focus, and what else the table answers."""
    estimand, arms = reported.plan.estimand, len(reported.named.arms)
    own = {
        "coefficients": "What are the coefficients of the mean model?",
        "categories": f"How likely is each category of {reported.narrator.inline_outcome} {reported.narrator.at}?",
    }
    said = [own.get(estimand) or questions.question(reported.narrator.trial, reported.setup)]
    if estimand in COMPARISONS and arms > 2:
        others = (
            "every other pair of arms"
            if reported.spec.contrasts == "all"
            else f"each other arm against {reported.narrator.titles[0]}"
        )
        said.append(f"The same is asked of {others}.")
    elif estimand not in COMPARISONS and arms > 1:
        said += {"arm_means": ["It is asked of each arm."], "overall_mean": ["It is asked of all arms together."]}.get(
            estimand, []
        )
        said.append(
            "The plain summary and the sensitivity analysis compare the arms, since only a comparison has a conclusion."
        )
    return " ".join(said)


def question(reported: Reported) -> list[Block]:
    trial, setup = reported.narrator.trial, reported.setup
    said = [_asked(reported)]
    if trial.stop is not None or setup.spec.strategy:
        said.append(f"The strategy is {strategy_title(trial, setup.spec)}.")
    if better := reported.narrator.criterion.better:
        said.append(f"A {better} share is better." if setup.spec.responder else f"{capital(better)} is better.")
    said += filter(None, [reported.narrator.direction()])
    found: list[Block] = [Paragraph(" ".join(said))]
    if margin := reported.margin_statement:
        found.append(Paragraph(f"The test is of non-inferiority. {margin}"))
    if important := Story(reported.engine, setup).important:
        size = phrases.important_size(reported.narrator, important)
        found.append(Paragraph(f"The minimal important difference was taken to be {size}."))
    if question_of(trial, setup.spec) and not reported.is_focus_withheld:
        found += _about_death(reported)
    if trial.stop is not None and not reported.is_focus_withheld:
        forest, asked = questions.strategies(reported.engine, setup, smallest=reported.smallest)
        comparing = reported.comparing
        caption = f"{comparing.in_focus} under each strategy, by {name_of(comparing.main.method)}"
        note = "These answer different questions, so they need not agree. Choose by the question, not by the result."
        found += [Paragraph(f"{row.label}. {asked[row.label]}", "quiet") for row in forest.rows]
        found.append(forest_table(comparing, caption, "Strategy", forest, with_notes=True, note=note))
    return found


def _about_death(reported: Reported) -> list[Block]:
    trial, spec = reported.narrator.trial, reported.spec
    answers = death_questions.side_by_side(reported.engine, reported.setup, smallest=reported.smallest)
    rows = [(one.label, one.asked, one.forest.axis, one.result) for one in answers if one.forest]
    table = pd.DataFrame(rows, columns=["Question", "In words", "Measure", f"Estimate ({reported.level})"])
    said = map(reported.say, design_notes.remarks(trial, spec, reported.narrator.visit)[:1])
    return [Paragraph(" ".join(said)), table_of("The questions about death, by multiple imputation", table, keys=3)]


def blocks(reported: Reported) -> list[Block]:
    main, engine, spec = reported.main, reported.engine, reported.spec
    found: list[Block] = []
    if main.fit.estimator is None:
        return [Paragraph(f"No method could be fitted. {reported.say(main.fit.reasons[0])}", "warning")]
    if (first := reported.estimates[0]).method.id == spec.lead and first is not main:
        why = reported.say(first.fit.reasons[0])
        found.append(Paragraph(f"The primary method, {name_of(first.method)}, could not be fitted. {why}", "warning"))
    has_means = any(row.is_drawn for row in main.rows)
    if has_means:
        found.append(_means(reported))
    if not has_means or spec.average or reported.plan.estimand not in ("arm_means", "overall_mean"):
        found.append(estimates_table(reported, [main], f"{_what(reported)}, {_how(reported)}"))
    found += _joint_tests(reported)
    if has_means:
        observed = estimate_views.observed_means(engine, spec)
        for row, estimate in zip(main.rows, main.estimate, strict=True):
            if row.is_drawn and np.isnan(estimate):  # It may have been withheld, as resting on too few.
                observed[row.arms[0], row.visit] = np.nan
        chart = arm_profiles(reported.narrator.trial, main, spec.responder, observed, reported.named)
        caption = f"{_means_title(reported)} at each visit, with {100 * spec.level:g}% confidence intervals"
        found.append(Figure(caption, chart, f"They are {_how(reported)}. {_shifted(reported, [main])}".strip()))
    if len(reported.estimates) > 1:
        forest = estimate_views.forest(reported.plan.trial, reported.setup, reported.estimates)
        said = (
            []
            if reported.is_focus_withheld
            else [in_words(str(explanation(engine, reported.setup, titles=reported.narrator.titles) or ""))]
        )
        if any(who for who, _ in spec.assumption):
            said.append("An assumption holds only for the groups that “Statistical methods” names.")
        shifted = _shifted(reported, reported.estimates)
        spelt = abbreviations([one.method for one in reported.estimates])
        caption = f"{reported.in_focus}, by each method"
        note = " ".join(filter(None, [*said, shifted, spelt]))
        found.append(forest_table(reported, caption, "Method", forest, with_notes=False, note=note))
        note = " ".join(filter(None, [f"The thick line is {name_of(main.method)}.", shifted, spelt]))
        found.append(Figure(caption, _forest_chart(reported, forest), note))
    return found


def _joint_tests(reported: Reported) -> list[Block]:
    """Those that could be made, unless they only repeat the one comparison."""
    tests = [
        one for one in joint_tests(reported.main) if not one.reason and (one.found.df > 1 or one.name != ANY_DIFFERENCE)
    ]
    if not tests and reported.main.fit.parts:
        return [Paragraph("Those alive differ between the visits, so there is no joint test over them.", "quiet")]
    columns = [Column("Hypothesis"), Column("F", True), Column("Degrees of freedom", True), Column("p", True)]
    rows = [
        [
            HYPOTHESES[name],
            number(test.statistic),
            f"{test.df} and {test.df_denominator:,.1f}".replace("inf", "∞"),
            p_value(test.p),
        ]
        for name, test, _ in tests
    ]
    pooled = (
        ", pooled over the imputations by Li, Raghunathan and Rubin's rule"
        if reported.main.plan.inference == "rubin"
        else ""
    )
    return [Table(f"Joint tests, {_how(reported)}", columns, rows, f"These are Wald tests{pooled}.")] if rows else []


def _how(reported: Reported) -> str:
    """The main method, with any departure from its usual assumption. A table may be pasted far from the methods."""
    main = reported.main
    by = f"by {name_of(main.method)}"
    if not main.method.shiftable or main.assumes == "MAR":
        return by
    return f"{by}, assuming {uncapitalised(spelt_out(main.assumes))}"


def _shifted(reported: Reported, estimates: list[Estimates]) -> str:
    """A footnote on the shifts, if they moved any of these methods."""
    moved = applying(estimates, "shift")
    if not moved:
        return ""
    opening = (
        "Here" if len(moved) == len(estimates) else f"For {joined([short_name(found.method) for found in moved])},"
    )
    return f"{opening} {shifts_words(reported)}."


def _what(reported: Reported) -> str:
    if reported.plan.estimand == "coefficients":
        return "The mean model's coefficients"
    return "Comparisons of the arms" if reported.compares else "Estimates"


def _means_title(reported: Reported) -> str:
    return "Geometric least-squares means" if reported.spec.transform else reported.plan.family.words.means_title


def _means(reported: Reported) -> Table:
    """A row for each visit, or subgroup and visit, and two columns for each arm."""
    main, trial = reported.main, reported.named
    profiles = ResultTables(reported.engine, reported.spec, [main]).profiles
    rows = [row for row in main.rows if row.profile]
    subgroups = subgroup_labels(trial, reported.spec)
    lines: dict[tuple[str, ...], list[str]] = {}
    arms = {}
    for row, (_, values) in zip(rows, profiles.iterrows(), strict=True):
        key = (subgroups[row.subgroups[0]] if row.subgroups else "All",) if subgroups else ()
        interval = Interval(values["estimate"], values["lower"], values["upper"])
        lines.setdefault((*key, values["visit"]), []).extend([f"{values['seen']:,}", reported.mean(interval)])
        if not row.subgroups:
            name = trial.arms[row.arms[0]] if len(row.arms) == 1 and len(trial.arms) > 1 else f"All {trial.people}"
            arms[row.arms] = f"{name} (n = {values['subjects']:,})"
    what = reported.plan.family.words.mean_heading
    keys = [Column(capital(str(reported.spec.by))), Column("Visit")] if subgroups else [Column("Visit")]
    columns = [
        Column(heading, True, name) for name in arms.values() for heading in ("Seen", f"{what} ({reported.level})")
    ]
    units = "" if reported.plan.family.is_share else phrases.units_of_a_mean(reported.narrator)
    outcome = reported.narrator.inline_outcome
    caption = f"{_means_title(reported)}: {outcome}" + (f" ({units.removeprefix(f'{outcome} ')})" if units else "")
    caption += (
        f", {ENDINGS[SURVIVORS]}"
        if reported.plan.trial.dead.any() and ENDINGS[SURVIVORS] not in reported.narrator.strategy_ending
        else ""
    )
    said = [_shifted(reported, [main]), _who_is_seen(reported)]
    if len(arms) > 1:
        said.append("The arms are standardised to the same covariates.")
    if any(main.warnings(k) for k in range(len(main.rows))):
        said.append("This method has warnings; see “What was assumed”.")
    return Table(
        caption=f"{caption}{reported.narrator.strategy_ending}, {_how(reported)}",
        columns=[*keys, *columns],
        rows=[[*key[:-1], reported.visit_title(key[-1]), *cells] for key, cells in lines.items()],
        note=" ".join(filter(None, said)),
        keys=len(keys),
    )


def _who_is_seen(reported: Reported) -> str:
    """What the column "Seen" counts, and whether the main method used all of those."""
    fates = ["set aside"] if reported.narrator.sets_aside else []
    if reported.plan.trial.failed is not None:
        fates.append("counted as failures")
    less = f", less those that the strategy {' or '.join(fates)}" if fates else ""
    living = " alive at the last visit" if reported.plan.trial.dead.any() else ""
    said = f"n counts all{living}, measured or not. “Seen” counts the outcomes measured at that visit{less}."
    if applying([reported.main], "completers"):
        return f"{said} Only those measured at every visit were analysed."
    if applying([reported.main], "gaps"):
        return f"{said} Those that followed a missed visit were not analysed."
    return said


def estimates_table(reported: Reported, estimates: list[Estimates], caption: str) -> Table:
    """The rows of `Result.table` for these methods. For one method alone, they have the numbers seen."""
    is_judged = any(found.margin for found in estimates)
    is_alone = len(estimates) == 1
    seen = _numbers_seen(reported, estimates[0]) if is_alone else {}
    rows = []
    for found in estimates:
        for k, row in enumerate(found.rows):
            if row.profile:
                continue
            p, verdict = found.p[k], ""
            if found.margin and not row.is_interaction:
                p, verdict = found.margin.p[k], found.margin.verdict[k]
            rows.append(
                [
                    *([] if is_alone else [found.method.label]),
                    reported.row_title(row.contrast),
                    reported.visit_title(row.visit_label(reported.named)) + (f" {DAGGER}" if found.warnings(k) else ""),
                    *([seen.get(k, "")] if seen else []),
                    reported.effect(found.interval(k)),
                    *verdict_cells(reported, is_judged, float(p), verdict),
                ]
            )
    columns = [] if is_alone else [Column("Method")]
    columns += [Column("Comparison" if reported.plan.estimand in COMPARISONS else "Quantity"), Column("Visit")]
    keys = len(columns)
    columns += [Column("Seen", True)] if seen else []
    columns += [Column(f"{reported.effect_title} and {reported.level}", True), *verdict_columns(reported, is_judged)]
    said = [reported.narrator.strategy()] if reported.narrator.strategy_ending else []
    said += filter(None, [_shifted(reported, estimates)])
    if any(" / " in text for text in seen.values()):
        said.append("“Seen” is for the first arm named, then the second.")
    if reported.spec.average:
        said.append(f"“Average” is {when(reported.named, reported.spec, True, 0)}.")
    if not is_alone and (spelt := abbreviations([found.method for found in estimates])):
        said.append(spelt)
    if any(row[keys - 1].endswith(DAGGER) for row in rows):
        said.append(SEE_WARNINGS)
    return Table(caption, columns, rows, " ".join(said), keys)


def _numbers_seen(reported: Reported, found: Estimates) -> dict[int, str]:
    """For each row that is of one visit, how many were measured in its arms, in the order of its title."""
    profiles = ResultTables(reported.engine, reported.spec, [found]).profiles
    groups = [(row.subgroups, row.arms, row.visit) for row in found.rows if row.profile]
    counts = dict(zip(groups, profiles["seen"], strict=True))
    seen = {}
    for k, row in enumerate(found.rows):
        each = [row.arms] if row.is_mean else [(arm,) for arm in reversed(row.arms)]
        own = [counts.get((row.subgroups, arms, row.visit)) for arms in each]
        if own and None not in own and not row.profile:
            seen[k] = " / ".join(f"{count:,}" for count in own)
    return seen


def _forest_chart(reported: Reported, forest: Forest) -> Chart:
    rows = [
        plain.Range(
            row.label, np.array([forest.position(value) for value in row.interval]), row.method is reported.main.method
        )
        for row in forest.rows
    ]
    marks = {capital(name): at for at, name in forest.marks.items()}
    label = f"{reported.effect_title}, with {100 * forest.level:g}% confidence interval"
    chart = plain.ranges(f"{reported.in_focus}, by each method", label, rows, forest.span, marks)
    if reported.are_shares:
        return replace(
            chart, x_ticks={at: text.removesuffix("%") for at, text in ticks(forest.span, "percent").items()}
        )
    return replace(chart, x_ticks=ticks(forest.span, "log" if forest.ratio else "linear"))
