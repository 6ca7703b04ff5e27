"""What a statistician may want to look up: every estimate, the patterns, and the checks of the models."""

import math
import platform
from importlib.metadata import version

from explorer.charts import patterns
from explorer.charts.balance import balance_chart
from explorer.charts.specifications import specification_chart
from explorer.checks.balance import balance_of
from explorer.checks.specifications import CAUTION, methods_with
from explorer.core.errors import ExplorerError, counted
from explorer.core.note import Level
from explorer.core.trial import SMALLEST_GROUP
from explorer.data.describe.patterns import pattern_grid
from explorer.models.estimands import Row
from explorer.models.ordered_analysis import OrderedAnalysis
from explorer.report.document import Block, Bullets, Column, Figure, Heading, Paragraph, Table
from explorer.report.paper.reported import Reported, in_words
from explorer.report.paper.results import estimates_table
from explorer.report.paper.tables import as_analysed, table_of
from explorer.views.counts import CELLS, MOST_PATTERNS
from explorer.views.disagreement import balance_text
from explorer.views.export import patient_table
from explorer.views.model_tables import PROPORTIONALITY
from explorer.views.small_groups import too_few
from explorer.views.specifications import curve_text, maker_for
from explorer.words.readable import readable

# A report must not take minutes, so its curve has at most so many models, and fewer in a large trial.
MOST_MODELS = 32
FEWEST_MODELS = 8
MOST_CELLS = 60_000


def blocks(reported: Reported, fingerprint: str) -> list[Block]:
    found: list[Block] = []
    if not reported.named.seen.all():
        found.append(_patterns(reported))
    if reported.plan.trial.left[:, reported.narrator.visit].any() and not reported.is_focus_withheld:
        for check in (_balance, _specifications):
            try:
                found += check(reported)
            except ExplorerError as error:
                found.append(Paragraph(reported.say(error.note), "quiet"))
    if not too_few(reported.engine, reported.spec, Row("", None), reported.smallest):
        found += _model_tables(reported)
    if len(reported.estimates) > 1:
        found.append(estimates_table(reported, reported.estimates, "Every method at every visit")._replace(folded=True))
    return [*found, Heading("About this report"), Paragraph(_colophon(reported, fingerprint), "quiet")]


def _patterns(reported: Reported) -> Table:
    trial = reported.named
    grid = pattern_grid(trial)
    is_common = grid["total"].rank(method="first", ascending=False) <= MOST_PATTERNS
    marks = str.maketrans({code: cell.mark for code, cell in CELLS.items()} | {".": "–"})
    others = [f"; {CELLS[code].mark} {CELLS[code].meaning}" for code in "pnd" if code in "".join(grid["pattern"])]
    named = [(row["pattern"].translate(marks), row) for _, row in grid[is_common].iterrows()]
    if not is_common.all():
        named.append((counted((~is_common).sum(), "rarer pattern"), grid[~is_common].sum(numeric_only=True)))
    counts: dict[int | str, str] = dict(enumerate(trial.arms)) if len(trial.arms) > 1 else {}
    counts["total"] = "All"
    first, last = trial.titles_of_visits[0], trial.titles_of_visits[-1]
    visits = f"Visits, from {first} to {last}" if len(trial.visits) > 1 else f"At {last}"
    columns = [Column(visits), *(Column(name, True) for name in counts.values())]
    rows = [[pattern, *(f"{row[key]:,}" for key in counts)] for pattern, row in named]
    return Table(
        "Patterns of visits attended",
        columns,
        rows,
        f"● measured; ○ missed, but returned; – had left{''.join(others)}.",
    )


def _balance(reported: Reported) -> list[Block]:
    engine, spec, trial, visit = reported.engine, reported.spec, reported.plan.trial, reported.narrator.visit
    if not methods_with(engine, spec, "pi"):
        return []
    seen = trial.seen[:, visit]
    found = [one for one in balance_of(engine, spec) if seen[trial.arm == one.arm].sum() >= reported.smallest]
    rare = engine.whole.rare_labels if reported.smallest > 1 else ()
    found = [one for one in found if not any(f"({label})" in one.variable.title for label in rare)]
    chart = balance_chart(reported.named, found, visit, spec.level)
    return [Figure(chart.title, chart, in_words(balance_text(found, visit, spec.level)))]


def _specifications(reported: Reported) -> list[Block]:
    """Of the dropout model if a method has one. Methods that impute are too slow for it."""
    engine, setup = reported.engine, reported.setup
    most = min(max(MOST_CELLS // reported.plan.trial.y.size, FEWEST_MODELS), MOST_MODELS)
    for vary, name in (("pi", "dropout (π)"), ("y", "outcome (y)")):
        methods = tuple(one.id for one in methods_with(engine, setup.spec, vary) if one.direct_inference != "rubin")
        if methods:
            curve = maker_for(engine, setup, vary, methods, most).whole(intervals=False)
            caption = f"The estimate under each choice of terms for the {name} model"
            note = f"{curve_text(curve, reported.effect_number)} {CAUTION}"
            return [Figure(caption, as_analysed(specification_chart(reported.plan, curve)), note)]
    return []


def _model_tables(reported: Reported) -> list[Block]:
    engine, spec, trial = reported.engine, reported.spec, reported.named
    found: list[Block] = []
    if reported.plan.family.is_cumulative:
        try:
            cuts = OrderedAnalysis(engine.fit_context(spec)).details()["proportional odds"]
            if "contrast" in cuts:
                cuts["contrast"] = cuts["contrast"].map(reported.row_title)
            found.append(
                table_of("Are the odds proportional?", readable(cuts, trial, spec), 2, PROPORTIONALITY, keys=2)
            )
        except ExplorerError as error:
            why = reported.say(error.note)
            found.append(Paragraph(f"Whether the odds are proportional could not be checked. {why}", "warning"))
    for estimates in reported.estimates:
        if estimates.method.is_subject_specific and estimates.fit.estimator:
            tables = estimates.fit.estimator.details()
            note = tables["about"]["note"].iloc[0]
            coefficients = tables["coefficients"]
            coefficients = coefficients.assign(term=coefficients["term"].map(reported.coefficient_title))
            found.append(table_of("The mixed model's own coefficients", readable(coefficients, trial), 3, note))
            found.append(table_of("The mixed model's random effects", readable(tables["random effects"], trial), 3))
            found.append(table_of("The mixed model's fit", readable(tables["fit"], trial), 1))
    return found


def _colophon(reported: Reported, fingerprint: str) -> str:
    versions = [f"{name} {version(name)}" for name in ("dropout-explorer", "numpy", "scipy", "pandas")]
    said = (
        f"Seed {reported.spec.seed}; data fingerprint {fingerprint}; {', '.join(versions)}, "
        f"Python {platform.python_version()}."
    )
    if reported.smallest == 1:
        return said
    return f"It lists no subject, and gives the outcome of no group of under {SMALLEST_GROUP}. {said}"


def patient_data(reported: Reported) -> list[Block]:
    trial = reported.named
    reading = list(map(reported.say, trial.noted(Level.REMARK, Level.OFFER)))
    found: list[Block] = [Heading("How the file was read"), Bullets(reading)] if reading else []
    chart = patterns.individuals(trial)
    frame = patient_table(reported.narrator.trial)
    listing = table_of(f"All {trial.people}", frame)
    for position, (_, values) in enumerate(frame.items()):
        if values.dtype == float:  # The data are listed as they were read, and not rounded.
            for row, value in zip(listing.rows, values, strict=True):
                row[position] = "" if math.isnan(value) else f"{value:.8g}"
    return [*found, Figure(chart.title, chart), listing._replace(folded=True)]
