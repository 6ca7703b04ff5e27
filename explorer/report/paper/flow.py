"""Who entered, who left and why, and who was analysed, after the CONSORT diagram (Schulz, Altman and Moher 2010)."""

from collections import Counter

import numpy as np

from explorer.charts import patterns, stopping
from explorer.core.arrays import Array
from explorer.core.errors import counted
from explorer.core.trial import Trial
from explorer.data.describe.stopping import regimen_counts, treatment_states
from explorer.data.meanings import reads_as_death
from explorer.methods.base import Group, Omitted
from explorer.models.plan import WINS
from explorer.report.document import Block, Box, Figure, Flow
from explorer.report.paper.departures_text import applying
from explorer.report.paper.reported import Reported
from explorer.report.paper.tables import table_of
from explorer.report.plain.narrator import capital
from explorer.words.printable import abridged, joined, printable

MOST_ARMS = 4  # In one diagram.
MOST_REASONS = 6
OTHER, UNRECORDED = "Other reasons", "Reason not recorded"


def blocks(reported: Reported) -> list[Block]:
    trial = reported.named
    arms = [_boxes(reported, arm) for arm in range(len(trial.arms))]
    top = f"{len(trial.y):,} {trial.people} in the data" + _in_clusters(trial, np.ones(len(trial.y), bool))
    found: list[Block] = []
    for first in range(0, len(arms), MOST_ARMS):
        shown = arms[first : first + MOST_ARMS]
        which = f", arms {first + 1} to {first + len(shown)} of {len(arms)}" if len(arms) > MOST_ARMS else ""
        found.append(Flow(f"The flow of {trial.people} through the trial{which}", top, shown, _definitions(reported)))
    if len(trial.arms) > 2:  # The plain summary has it for two.
        found.append(Figure("The share of each arm still in the trial", patterns.retention(trial)))
    if trial.stop is not None:
        states = treatment_states(trial)
        states = states.assign(visit=states["visit"].map(reported.visit_title))
        found.append(Figure("On and off treatment at each visit", stopping.states(trial)))
        found.append(table_of("The numbers on and off treatment", states.rename(columns=capital), keys=2))
    if trial.taken:
        found.append(table_of("The treatment taken", regimen_counts(trial)))
    return found


def _in_clusters(trial: Trial, who: Array) -> str:
    return f", in {counted(len(set(trial.clusters.codes[who])), 'cluster')}" if trial.clusters else ""


def _definitions(reported: Reported) -> str:
    narrator, trial = reported.narrator, reported.named
    said = [
        f"{capital(trial.people)} count as having left after the last visit at which the outcome was measured. Any "
        "who were screened or randomised, but are not in the data, are not shown."
    ]
    if reported.spec.visits:
        said.append("Only the visits that were analysed count, so some who seem to leave may have come to another.")
    if trial.reason is not None and OTHER in _reason_names(trial, reported.smallest):
        said.append("Rare reasons are pooled.")
    labels = [
        f"{title} is “{printable(label)}”"
        for label, title in zip(narrator.trial.arms, narrator.titles, strict=True)
        if title.casefold() not in (printable(label).casefold(), f"group {label}")
    ]
    if labels:
        said.append(f"In the data, {joined(labels)}.")
    if narrator.outcome != printable(narrator.full_outcome):
        said.append(f"The outcome's full name is “{narrator.full_outcome}”.")
    return " ".join(said)


def _reason_names(trial: Trial, smallest: int) -> Array:
    """Each subject's reason. Rare ones are pooled, since free text can identify a patient; a death stays one."""
    assert trial.reason is not None
    counts = Counter(trial.reason[(trial.left[:, -1] | trial.off[:, -1]) & (trial.reason != "")].tolist())
    kept = [name for name, count in counts.most_common(MOST_REASONS) if count >= smallest]
    names = {name: "Death" if reads_as_death(name) else OTHER for name in counts}
    names |= dict(zip(kept, map(capital, abridged(kept, 45)), strict=True))
    return np.array([names.get(reason, UNRECORDED) for reason in trial.reason])


def _why_or_when(reported: Reported, who: Array, first_missed: Array) -> list[str]:
    """These subjects by their reasons; if none is recorded, by the first visit that they missed."""
    trial = reported.named
    if trial.reason is not None:
        counts = Counter(_reason_names(trial, reported.smallest)[who].tolist())
        ranked = sorted(counts, key=lambda name: (name == UNRECORDED, name == OTHER, -counts[name], name))
        return [f"{name}: {counts[name]:,}" for name in ranked]
    titles = trial.titles_of_visits
    lines = [
        f"Between {titles[visit - 1]} and {titles[visit]}: {count:,}" if visit else f"Before {titles[0]}: {count:,}"
        for visit, count in sorted(Counter(first_missed[who].tolist()).items())
    ]
    unrecorded = ["Reasons not recorded"] if lines else []
    return [*lines, *unrecorded] if len(titles) > 1 and len(lines) <= MOST_REASONS else unrecorded


def _boxes(reported: Reported, arm: int) -> list[Box]:
    trial = reported.named
    own = trial.arm == arm
    last = trial.titles_of_visits[-1]
    boxes = [Box(f"{trial.arms[arm]}: {own.sum():,}{_in_clusters(trial, own)}", [])] if len(trial.arms) > 1 else []
    if trial.stop is not None:
        stopped = own & trial.off[:, -1]
        lines = _why_or_when(reported, stopped, trial.stop)
        lines.append(f"Of them, measured at {last}: {(stopped & trial.seen[:, -1]).sum():,}")
        boxes.append(Box(f"Stopped treatment: {stopped.sum():,}", lines))
    if trial.deaths:
        boxes.append(Box(f"Died before {last}: {(own & trial.dead[:, -1]).sum():,}", []))
    left = own & trial.left[:, -1]
    lines = _why_or_when(reported, left, trial.left.argmax(axis=1))
    if trial.stop is not None:
        lines.append(f"Of them, also among those who stopped: {(left & trial.off[:, -1]).sum():,}")
    boxes.append(Box(f"Left before {last}: {left.sum():,}", lines))
    if trial.not_due.any():
        boxes.append(Box(f"Still in the trial, with {last} not yet due: {(own & trial.not_due[:, -1]).sum():,}", []))
    seen = own & trial.completed
    returned = (seen & ~trial.seen.all(axis=1)).sum()
    boxes.append(
        Box(f"Measured at {last}: {seen.sum():,}", [f"Of them, missed a visit: {returned:,}"] if returned else [])
    )
    return [*boxes, _analysed(reported, arm)]


def _analysed(reported: Reported, arm: int) -> Box:
    trial, analysed = reported.named, reported.plan.trial
    cohort = reported.engine.cohort(reported.spec)
    own = trial.arm == arm
    kept = own & np.isin(np.arange(len(own)), cohort.order)
    last = trial.titles_of_visits[-1]
    dead = own & analysed.dead[:, -1]
    to_die = own & ~kept & analysed.not_due[:, -1] & analysed.dead.any()
    counts = {"Left out, for a missing covariate": own & ~kept & ~dead & ~to_die}
    counts["Left out, to stand for the deaths to come"] = to_die
    if reported.plan.estimand == WINS:
        kept, counts["Ranked lowest, having died"] = kept | dead, dead
    else:
        counts[f"Left out at {last}, having died"] = dead
    if analysed.set_aside is not None:
        counts[f"Outcome at {last} set aside"] = kept & (analysed.set_aside & trial.seen)[:, -1]
    if analysed.failed is not None:
        counts["Counted as failures"] = kept & analysed.failed[:, -1]
    method, seen = reported.main.method, analysed.seen
    heading, used, why = "Analysed", kept, ""
    if reported.main.fit.estimator is None:
        heading = "Available for analysis"
    elif method.leaves_out is Omitted.UNSEEN:
        heading, used = f"Analysed at {last}", kept & (seen.all(axis=1) if reported.spec.completers else seen[:, -1])
    elif method.leaves_out is Omitted.WITH_NOTHING_TO_CARRY and analysed.start is None:
        used, why = kept & seen.any(axis=1), "Left out, with nothing to carry forward"
    elif reported.main.plan.tabular:
        used, why = kept & seen[:, 0], f"Left out, as not measured at {trial.titles_of_visits[0]}"
    elif method.group == Group.LIKELIHOOD_AND_GEE:
        used, why = kept & seen.any(axis=1), "Left out, with no outcome at any visit"
    if why:
        counts[why] = kept & ~used
    if applying([reported.main], "gaps"):
        counts["Followed only until a missed visit"] = used & analysed.gaps.any(axis=1)
    lines = [f"{what}: {who.sum():,}" for what, who in counts.items() if who.any()]
    return Box(f"{heading}: {used.sum():,}", lines)
