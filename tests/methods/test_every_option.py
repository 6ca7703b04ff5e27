"""Every method gives a number or a reason. Every option changes its numbers, or its rows say that it does not."""

from functools import cache
from itertools import zip_longest

import numpy as np
import pytest

import explorer
from explorer.core.assumptions import ASSUMPTIONS, FROM_A_JOINT_MODEL, OF_ANY_OUTCOME
from explorer.core.family import Link
from explorer.core.note import sentences
from explorer.core.spec import OPTIONS, Spec
from explorer.data.catalogue import catalogue
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup
from explorer.inference.cores import on_one_core
from explorer.methods.registry import METHODS, why_not
from tests.helpers import has_note, last, loaded, trial, wide, with_notes

VISITS = ["v1", "v2", "v3", "v4"]
# Values other than the default. A choice that is not listed is tried at every other value.
VALUES = {
    "pi": ["arm + x"],
    "y": ["arm + baseline + previous + x"],
    "mean": ["arm * (time + baseline)"],
    "adjust": [["x"]],
    "responder": ["> 0.5"],
    "visits": [["v1", "v2", "v3"]],
    "level": [0.8],
    "draws": [9],
    "seed": [2],
    "truncate": [1.3],
    "random": ["1", "time"],
    "shift": [{"B": 1.5}],
    "shift_sd": [{"B": 1.5}],
    "shift_correlation": [0.5],
    "tilt": [0.2],
    "margin": [0.5],
    "link": ["identity", "probit"],
    "better": ["lower"],
    "shift_scale": ["outcome"],
    "small_sample": [False],
    "average": [["v1", "v2"]],
    "by": ["site"],
    "maintained": [0.2],
    "decay": [0.5],
    "borrow": [{"other": "none"}],
    "strategy": ["hypothetical", "composite"],
    "estimand": ["risk_difference", "arm_means", "overall_mean", "coefficients", "categories"],
}
# What an option needs before it can act at all.
GIVEN = {
    "shift_kind": {"shift": {"B": 1.5}},
    "shift_gaps": {"shift": {"B": 1.5}},
    "shift_scale": {"shift": {"B": 1.5}},
    "shift_correlation": {"shift_sd": {"A": 1, "B": 1.5}},
    "margin": {"better": "higher"},
    "pi": {"tilt": 0.1},
    "maintained": {"assumption": "maintained"},
    "decay": {"assumption": "maintained"},
    "borrow": {"y": "taken + baseline + history"},
    "strategy": {"better": "higher"},
    "missing_covariates": {"adjust": ["x"]},
}


def table_of(kind, complete_until_last):
    rng = np.random.default_rng(4)
    size = 240
    table = wide(size, seed=4)[0].drop(columns=["v1", "v2", "v3"])
    previous, staying, own = table.base.to_numpy(), np.ones(size, bool), rng.normal(size=size)
    for t, visit in enumerate(VISITS):
        incomplete = t == 3 or (t > 0 and not complete_until_last)
        staying &= (rng.random(size) > 0.1 + 0.12 * (previous > 0.5)) | (not incomplete)
        previous = 0.5 * previous + 0.5 * own + 0.3 * table.x.to_numpy() + 0.2 * (table.arm == "B").to_numpy()
        previous = previous + rng.normal(size=size)
        values = {"binary": previous > 0.3, "ordinal": np.digitize(previous, [-0.3, 0.9])}.get(kind, previous)
        if kind == "count":
            values = np.floor(3 * np.exp(previous / 2))
        table[visit] = np.where(staying & ((rng.random(size) > 0.06) | (not incomplete) | (t == 3)), values, np.nan)
    table.loc[:4, "x"] = np.nan
    # Everyone who left had stopped treatment, and so had some who were seen to the end.
    attended = (table[VISITS].notna() * np.arange(1, 5)).max(axis=1)
    retrieved = rng.choice([3, 4] if complete_until_last else [1, 2, 3, 4], size) + 4 * (rng.random(size) < 0.5)
    stop = np.minimum(attended, retrieved)
    table["stopped"] = np.array([*VISITS, None])[stop]
    later = rng.choice(["none", "other"], size)
    for t, visit in enumerate(VISITS):
        table[f"took_{visit}"] = np.where(stop <= t, later, "drug " + table.arm)
    return table.assign(base=(table.base > 0) * 1.0) if kind != "continuous" else table


@cache
def engine_of(kind, complete_until_last):
    role = {"responder": "continuous", "ordered": "ordinal"}.get(kind, kind)
    treatment = {"off_treatment": "stopped", "taken": [f"took_{visit}" for visit in VISITS]}
    return Engine(loaded(table_of(role, complete_until_last), outcome=VISITS, kind=role, **treatment))


def tried(name):
    about = OPTIONS[name]
    values = VALUES.get(name) or ([True] if about.kind == "flag" else list(about.choices))
    return [value for value in values if value != OPTIONS[name].default and value != "mar"]


@pytest.fixture(autouse=True)
def few_refits(monkeypatch):
    """The smaller trials then get a jackknife or sandwich by subject, and the larger ones by a few random groups."""
    monkeypatch.setattr("explorer.inference.resampling.MOST_SUBJECTS", 100)
    monkeypatch.setattr("explorer.models.impute.sequential.BURN_IN", 2)  # Nothing here rests on the chains' settling.
    monkeypatch.setattr("explorer.models.impute.sequential.SPACING", 2)


def estimates(engine, options):
    """One method's results, in which every row must have its numbers or a reason."""
    with on_one_core():
        (found,) = engine.run(Spec.of(**options))
    is_whole = np.isfinite([found.estimate, found.se, found.lower, found.upper]).all(axis=0)
    for k, row in enumerate(found.rows):
        assert row.profile or is_whole[k] or len(sentences(found.notes(k))) >= 15, options
    assert all(str(note) for note in found.notes(0))
    return found


def numbers(found):
    """Those of the table."""
    columns = [found.estimate, found.se, found.lower, found.upper, found.p, found.df]
    columns += [] if found.probability is None else [found.probability]
    listed = [not row.profile for row in found.rows]
    return np.array([*columns, found.margin.p] if found.margin else columns)[:, listed]


def same_numbers(one, other):
    one, other = numbers(one), numbers(other)
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-7, atol=1e-9, equal_nan=True)


def cases():
    for kind in ("continuous", "binary", "responder", "ordinal", "count", "ordered"):
        for name, method in METHODS.items():
            options = {
                "responder": {"responder": "> 0.3", "shift_scale": "log_odds"},
                "ordered": {"estimand": "odds_ratio"},
            }.get(kind, {})
            if name == "protective" and kind != "continuous":  # Longer tables have steps with no solution.
                options["visits"] = ["v1", "v2"]
            if name == "non_responder":
                options["better"] = "higher"
            data = engine_of(kind, name == "drmi_weighted").whole
            # An ordinal outcome is a number to every method but the tables, and a rule makes a table like any other.
            tabular = method.fits_tables
            if not why_not(method, data, Spec.of(**options)) and {
                "ordinal": tabular or name == "glmm",
                "responder": not tabular,
            }.get(kind, True):
                yield pytest.param(kind, name, options, id=f"{kind}-{name}")


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "method", "common"), list(cases()))
def test_an_option_changes_the_numbers_or_the_row_says_why_not(kind, method, common):
    engine = engine_of(kind, method == "drmi_weighted")
    usual = {"methods": [method], "draws": 6, "assumption": "mar"} | common

    def run(options):
        return estimates(engine, usual | options)

    plain = run({})
    assert np.isfinite(numbers(plain)[:2]).all()
    assert len(explorer.Result(engine, UserSetup(Spec.of(**usual))).table) == numbers(plain).shape[1]
    faults = []
    for name in OPTIONS.keys() - {"methods"}:
        before = run(GIVEN[name]) if name in GIVEN else plain
        if name == "assumption" and name not in METHODS[method].options:
            before = run({name: None})  # Only "mar" stops the default models from following the treatment.
        for value in tried(name):
            try:
                after = run(GIVEN.get(name, {}) | {name: value})
            except explorer.ExplorerError as error:
                # Only these can be wrong for a kind of outcome. tests/methods/test_planned.py tries the transform.
                assert name in ("responder", "estimand", "transform", "y_form") or value == "composite", error
                continue
            restated = (name, value) == ("inference", engine.method_plan(METHODS[method], Spec.of(**usual)).inference)
            if (name, value) == ("assumption", "acmv") and name in METHODS[method].options:
                continue  # It is MAR under whatever the default models hold.
            restated |= (name, value) == ("y_form", "matching" if kind == "responder" else "regression")
            restated |= (name, value) == ("df", "kenward_roger" if method == "mmrm" else "satterthwaite")
            restated |= name == "by_arm" and (kind == "count" or "y" not in METHODS[method].models)
            restated |= (name, value) == ("random", "1" if method == "glmm" else "time")
            restated |= (name, value, kind) == ("link", "identity", "continuous")
            restated |= (name, value) == (
                "errors",
                {"protective": "em", "pseudo_likelihood": value}.get(method, "delta"),
            )
            if np.isnan(numbers(after)[0]).all():
                if not may_refuse(kind, method, name, value):
                    faults.append(f"{name}={value} fails: {after.reason(0)}")
            elif same_numbers(before, after):
                if not (restated or name in after.unused):
                    faults.append(f"{name}={value} is ignored without a word")
            elif name in after.unused:
                faults.append(f"{name}={value} changes the numbers, but is said not to")
            if after.unused.get(name) == "":  # The method does not read this option, whatever its value.
                break
    assert not faults, "\n".join(faults)


def may_refuse(kind, method, name, value):
    """The combinations that have no answer, and whose rows give the reason."""
    reference_based = name == "assumption" and value in FROM_A_JOINT_MODEL
    return any(
        [
            name == "responder" and not (Link.LOGIT in METHODS[method].links or METHODS[method].fits_tables),
            name == "estimand" and value in ("coefficients", "categories") and METHODS[method].fits_tables,
            (name, value, kind) == ("link", "probit", "continuous"),
            (name, value) == ("shift_kind", "carried") and kind in ("responder", "count", "ordered"),
            reference_based and value not in OF_ANY_OUTCOME and kind in ("binary", "count", "ordered"),
            kind == "count" and (name in ("link", "borrow") or value in ("ccmv", "ncmv")),
            value == "categories" and not METHODS[method].fits_tables,
            (method, value) == ("glmm", "composite"),
            name == "assumption" and value in ("ccmv", "ncmv") and method == "conditional_mean",
            (name, method) == ("visits", "protective"),
            (name in ("average", "by") or value == "composite")
            and kind != "continuous"
            and METHODS[method].fits_tables,
            name in ("maintained", "decay") and kind in ("binary", "count", "ordered"),
            (name, value) == ("dropout_on", "both") and method == "dale_selection",
        ]
    )


@pytest.mark.parametrize(
    ("data", "method", "options", "words"),
    [
        (trial(), "ipw", {"gaps": "cut"}, "gaps (nobody missed a visit and returned)"),
        (trial(), "ipw", {"truncate": 1e4}, "truncate (the largest weight is only"),
        (trial(), "drmi", {"truncate": 1e4}, "truncate (no weight is that large)"),
        (trial(), "mi", {"shift_kind": "growing"}, "shift_kind (no shift is set)"),
        (trial(), "mmrm", {"df": "kenward_roger", "inference": "bootstrap"}, "df (the interval is resampled)"),
        (trial(), "mmrm", {"margin": 1, "better": "lower", "estimand": "arm_means"}, "margin (it needs a comparison"),
        (trial(), "complete_case", {"adjust": ["x"], "estimand": "overall_mean"}, "adjust (the overall mean has no"),
        (trial(), "mi", {"covariance_by_arm": True, "assumption": "ccmv"}, "covariance_by_arm (CCMV and NCMV"),
        (trial(), "diggle_kenward", {"tilt": 1, "estimate_tilt": True}, "tilt (it is estimated instead)"),
        (trial(), "mmrm", {"covariance": "cs", "visits": ["v1"]}, "covariance (there is only one visit)"),
        (trial(), "ipw", {"pi_fit": "per_visit", "visits": ["v1"]}, "pi_fit (subjects left at only one visit)"),
        (trial(), "lmm", {"serial": "gaussian", "visits": ["v1", "v2"]}, "serial (there are too few visits)"),
        (trial(leave=-50), "aipw_i", {"pi": "x"}, "pi (no outcome is missing)"),
        (trial(leave=-50), "mmrm", {"shift": 1}, "shift (none of those it names had left)"),
    ],
)
def test_an_option_with_nothing_to_act_on_is_named_with_the_reason(data, method, options, words):
    assert words in last(data, method, draws=4, **options).notes["not_applied"]


def test_the_defaults_need_no_remark():
    assert not has_note(with_notes(explorer.analyse(trial())), "not_applied").any()


# Above, options change one at a time on generated trials. Here they change together, on a bundled trial of each kind.
OF_EACH_KIND = ("btheb", "toenail", "fluvoxamine", "epilepsy_simulated")
COMBINED = {
    "mean": ["time * arm"],
    "random": ["1", "sqrt(time)"],
    "truncate": [3.0],
    "tilt": [0.1],
    "assumption": list(ASSUMPTIONS),
    "level": [0.9],
    "maintained": [0.3],
    "decay": [0.8],
    "pi": ["arm * (baseline + history + change)"],
    "y": ["arm * (previous + change)"],
}

# Empty cells or large tables can leave these without an answer on a trial that suits them.
FRAGILE = ("protective", "categorical_selection")


def combinations(method, data):
    """Each option that the method reads, at each value that the app offers. Several options change at once."""

    def values(name):
        about = OPTIONS[name]
        offered = COMBINED.get(name) or ([True] if about.kind == "flag" else list(about.choices))
        if name == "assumption":
            needs = {"retrieved": data.stop, "retrieved_time": data.stop, "rtb": data.baseline_is_outcome or None}
            offered = [one for one in offered if needs.get(one, True) is not None]
        if name == "y_form":
            offered = {"count": ["gamma_poisson"], "binary": []}.get(data.kind, ["matching"])
        if data.baseline is None and name in ("pi", "y"):
            offered = [formula.replace("baseline + ", "") for formula in offered]
        return [{name: value} for value in offered if value != OPTIONS[name].default]

    needs = {"odds_ratio": "binary", "risk_difference": "binary", "categories": "ordinal"}
    estimands = [one for one in values("estimand") if needs.get(one["estimand"], data.kind) == data.kind]
    # A refusal would hide whatever else changed with it, so these go alone or wait their turn.
    refused = [one for one in estimands if why_not(method, data, Spec.of(**one))]
    waiting = {"df": [{}]}  # Kenward–Roger is refused under ML.

    shift = {"shift": {data.arms[-1]: 0.5}} if method.shiftable else {}
    names = [*method.options, *method.models, *["gaps"] * method.monotone]
    names += ["pi_fit", "truncate"] * ("pi" in method.models) + ["shift_kind", "shift_gaps"] * method.shiftable
    columns = [waiting.get(name, []) + values(name) for name in names if name != "link" or data.kind == "binary"]
    columns.append([{"inference": kind} for kind in method.inference[1:]])
    columns.append([{}, *(one for one in estimands if one not in refused)])
    for row in zip_longest(*columns, fillvalue={}):
        yield shift | {name: value for one in row for name, value in one.items()}
    yield from refused
    yield shift | {"adjust": list(data.covariates), "missing_covariates": "remove"}
    if data.kind not in ("binary", "count"):
        yield {"responder": f">= {np.nanmedian(data.y) + 0.01:.2f}"}


@cache
def bundled_engine(name):
    return Engine(explorer.dataset(name))


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", catalogue())
def test_every_method_on_every_bundled_trial(name, method):
    data = explorer.dataset(name)
    # Four visits keep the longest trials' gaps and dropout, at a fraction of the time.
    visits = {"visits": [*data.visits[:2], *data.visits[-2:]]} if name in ("milk", "toenail") else {}

    def answers(options):
        found = estimates(bundled_engine(name), {"methods": method, "draws": 4} | visits | options)
        return np.isfinite(numbers(found)[:4]).all(axis=0).any()

    expected = not why_not(METHODS[method], data.at_visits(visits.get("visits")), Spec())
    assert answers({}) == expected or (method in FRAGILE and expected)
    for options in combinations(METHODS[method], data) if name in OF_EACH_KIND else ():
        if not answers(options) and expected and len(options) > 1:  # One option's failure must not excuse the others.
            for option, value in options.items():
                answers({option: value})
    shift = {"shift": {data.arms[-1]: 0.5}}
    answers(shift | {"average": visits.get("visits", data.visits)[-2:], "contrasts": "all"})
    if data.stop is not None:
        models = {"pi": "arm + previous(glucose)", "y": "arm + baseline + history + history(glucose)"}
        answers(shift | models | {"strategy": "hypothetical", "by": "background", "transform": "log"})
        answers(shift | models | {"strategy": "composite", "responder": "< 7.05"})
