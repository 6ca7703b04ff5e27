"""Against statsmodels, and against formulas written out plainly."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from scipy.optimize import approx_fprime
from scipy.special import expit

import explorer
from explorer.data.catalogue import file_of
from tests.helpers import VISITS, last, loaded, long, wide

TABLE = wide()[0]
BINARY = wide(400, binary=True)[0]


def ancova(table, outcome="v3"):
    return smf.ols(f"{outcome} ~ arm + base", table).fit()


def assert_ancova(row, table):
    fit = ancova(table)
    assert [row.estimate, row.se, row.p, row.df] == approx(
        [fit.params.iloc[1], fit.bse.iloc[1], fit.pvalues.iloc[1], fit.df_resid]
    )
    assert [row.lower, row.upper] == approx(list(fit.conf_int().iloc[1]))


def test_naive_methods_are_an_ancova_of_the_filled_data():
    table = wide(gaps=0.2)[0]
    trial = loaded(table)
    assert_ancova(last(trial, "complete_case"), table)
    assert_ancova(last(trial, "complete_case", completers=True), table.dropna())
    assert_ancova(last(trial, "locf"), table.assign(v3=table[["base", *VISITS]].ffill(axis=1).v3))
    assert_ancova(last(trial, "bocf"), table.assign(v3=table.v3.fillna(table.base)))
    assert_ancova(
        last(trial, "mean_imputation"), table.assign(v3=table.v3.fillna(table.groupby("arm").v3.transform("mean")))
    )


def test_a_change_score_is_carried_forward_as_zero():
    table = TABLE.assign(**{v: TABLE[v] - TABLE.base for v in VISITS})
    for method in ("locf", "bocf"):
        assert last(loaded(table, change=True), method).estimate == approx(last(loaded(TABLE), method).estimate)


@pytest.mark.parametrize(("better", "filled"), [("higher", 0), ("lower", 1)])
def test_non_responders_get_the_bad_outcome(better, filled):
    fit = smf.logit("v3 ~ arm + base", BINARY.fillna(filled)).fit(disp=0)
    row = last(loaded(BINARY), "non_responder", better=better)
    assert [row.estimate, row.se] == approx([np.exp(fit.params.iloc[1]), fit.bse.iloc[1]])


def test_risk_difference_is_the_average_marginal_effect():
    table = BINARY.assign(v3=BINARY.v3.fillna(0), treated=(BINARY.arm == "B") * 1.0)
    effect = smf.logit("v3 ~ treated + base", table).fit(disp=0).get_margeff(dummy=True)
    row = last(loaded(BINARY), "non_responder", better="higher", estimand="risk_difference")
    assert [row.estimate, row.se] == approx([effect.margeff[0], effect.margeff_se[0]])


def test_an_interaction_with_the_arm_is_standardised():
    fit = smf.ols("v3 ~ arm * x + base", TABLE).fit()
    expected = fit.predict(TABLE.assign(arm="B")).mean() - fit.predict(TABLE.assign(arm="A")).mean()
    assert last(loaded(TABLE), "complete_case", adjust=["arm * x"]).estimate == approx(expected)
    means = explorer.analyse(loaded(TABLE), methods="complete_case", adjust=["arm * x"], estimand="arm_means").table
    assert means.estimate.iloc[-1] == approx(fit.predict(TABLE.assign(arm="B")).mean())


def test_three_arms_are_each_set_against_the_reference():
    table = wide(300, arms=3)[0]
    found = explorer.analyse(loaded(table, reference="B"), methods="complete_case").table
    assert list(found.contrast) == ["A - B"] * 3 + ["C - B"] * 3
    assert list(found.estimate[2::3]) == approx(
        list(smf.ols("v3 ~ C(arm, Treatment('B')) + base", table).fit().params[1:3])
    )


def running_probabilities(table):
    steps = [
        table.assign(visit=v, previous=table[p], stay=table[v].notna() * 1.0)[table[p].notna()]
        for p, v in zip(["base", *VISITS], VISITS, strict=False)
    ]
    fit = smf.logit("stay ~ visit + arm * previous", pd.concat(steps)).fit(disp=0)
    return pd.concat([fit.predict(step) for step in steps], axis=1).sort_index().cumprod(axis=1)


@pytest.mark.parametrize("cap", [None, 2.5])
def test_ipw_is_weighted_least_squares(cap):
    weights = (1 / running_probabilities(TABLE)[2]).clip(upper=cap)
    row = last(loaded(TABLE), "ipw", truncate=cap, draws=2)
    assert row.estimate == approx(smf.wls("v3 ~ arm + base", TABLE, weights=weights).fit().params.iloc[1])
    assert ("weights_truncated" in row.notes) == bool(cap)


def test_aipw_is_qiu_and_messers_equation():
    pi, filled, augmented = running_probabilities(TABLE), TABLE.v3.copy(), 0
    inverse = [1, *((TABLE[v].notna() / pi[t]).fillna(0) for t, v in enumerate(VISITS))]
    for stage in (2, 1, 0):
        formula = " + ".join(["filled ~ arm + base", *VISITS[:stage]])
        prediction = smf.ols(formula, TABLE.assign(filled=filled)[TABLE[VISITS[stage]].notna()]).fit().predict(TABLE)
        filled, augmented = (
            filled.fillna(prediction),
            augmented + (inverse[stage] - inverse[stage + 1]) * prediction.fillna(0),
        )
    weighted = inverse[3] * TABLE.v3.fillna(0)
    expected = {"paik": filled, "aipw_i": weighted + augmented, "aipw_s": weighted + (1 - inverse[3]) * prediction}
    for method, values in expected.items():
        assert last(loaded(TABLE), method, draws=2).estimate == approx(ancova(TABLE.assign(v3=values)).params.iloc[1])


def test_the_sandwich_is_that_of_the_stacked_equations():
    table = TABLE.assign(arm=(TABLE.arm == "B") * 1.0)
    seen, y = table.v1.notna().to_numpy(), table.v1.fillna(0).to_numpy()
    x, z = sm.add_constant(table[["arm", "x"]]).to_numpy(), sm.add_constant(table[["arm", "base"]]).to_numpy()

    def equations(theta):
        pi, m = expit(x @ theta[:3]), x @ theta[3:6]
        return np.c_[
            x * (seen - pi)[:, None],
            x * (seen * (y - m))[:, None],
            z * (m + seen * (y - m) / pi - z @ theta[6:])[:, None],
        ]

    theta = np.r_[sm.Logit(seen, x).fit(disp=0).params, sm.OLS(y[seen], x[seen]).fit().params, np.zeros(3)]
    theta[6:] = np.linalg.solve(z.T @ z, equations(theta)[:, 6:].sum(axis=0))
    influence = np.linalg.solve(approx_fprime(theta, lambda t: equations(t).sum(axis=0)), equations(theta).T)
    row = last(
        loaded(TABLE), "aipw_i", visits=["v1"], pi="arm + x", y="arm + x", inference="sandwich", small_sample=False
    )
    assert [row.estimate, row.se] == approx([theta[7], np.linalg.norm(influence[7])], rel=1e-5)


def test_the_jackknife_is_leaving_out_each_subject():
    table = wide(60, leave=-2)[0]
    each = np.array([last(loaded(table.drop(i)), "ipw", draws=2).estimate for i in range(60)])
    assert last(loaded(table), "ipw", inference="jackknife").se == approx(np.sqrt(59 * each.var()), rel=1e-4)


@pytest.mark.parametrize("method", ["complete_case", "mmrm", "ipw", "mi", "drmi", "aipw_i", "gee"])
def test_the_bootstrap_agrees_with_the_other_interval(method):
    trial = loaded(wide(600, leave=-1.8)[0])
    other = last(trial, method, inference="sandwich" if method in ("ipw", "aipw_i") else None, draws=300)
    assert last(trial, method, inference="bootstrap", draws=300).se == approx(other.se, rel=0.13)


def test_the_bootstrap_of_a_difference_in_means_has_its_exact_variance():
    table = wide(60, leave=-50)[0]
    exact = (table.groupby("arm").v3.var() / 30).sum()
    row = last(loaded(table, baseline=None), "complete_case", inference="bootstrap", draws=20_000)
    assert row.se**2 == approx(exact, rel=0.03)  # Three Monte Carlo errors.


@pytest.mark.parametrize("method", ["mi", "mi_transition"])
def test_yes_no_imputation_with_nothing_to_go_on_is_as_unsure_as_those_seen(method):
    table = pd.DataFrame({"y": [1.0] * 60 + [0.0] * 90 + [None] * 350, "id": range(500)})
    data = explorer.load(table, outcome="y")
    row = last(data, method, draws=3000)
    assert len(data.y) == 500
    assert [row.estimate, row.se] == approx([0.4, np.sqrt(0.4 * 0.6 / 150)], rel=0.04)


@pytest.mark.parametrize("inference", ["sandwich", "jackknife"])
def test_large_trials_use_random_groups_or_directions(inference):
    trial = loaded(wide(3000, leave=-2)[0])
    assert last(trial, "complete_case", inference=inference, draws=600).se == approx(
        last(trial, "complete_case").se, rel=0.1
    )


@pytest.mark.parametrize(
    ("table", "family", "link"),
    [
        (TABLE, sm.families.Gaussian(), None),
        (BINARY, sm.families.Binomial(), None),
        (BINARY, sm.families.Binomial(sm.families.links.Probit()), "probit"),
    ],
)
@pytest.mark.parametrize(
    ("correlation", "structure"),
    [("independence", sm.cov_struct.Independence), ("exchangeable", sm.cov_struct.Exchangeable)],
)
def test_gee(table, family, link, correlation, structure):
    rows = long(table).dropna().assign(time=lambda d: d.visit.str[1].astype(float)).sort_values(["id", "time"])
    fit = smf.gee("score ~ arm * time", "id", rows, family=family, cov_struct=structure()).fit(ctol=1e-10, ddof_scale=0)
    options = {"mean": "arm * time", "estimand": "coefficients", "correlation": correlation, "link": link}
    found = explorer.analyse(loaded(table), methods="gee", **options).table
    assert list(found.estimate) == approx(list(fit.params), abs=2e-5)
    assert list(found.se) == approx(list(fit.bse), abs=2e-5)


@pytest.mark.parametrize("likelihood", ["reml", "ml"])
def test_mixed_model(likelihood):
    trial = explorer.load(file_of("milk"), visits=[1, 2, 3, 5, 8, 12, 16])
    rows = pd.read_csv(file_of("milk")).query("week in [1, 2, 3, 5, 8, 12, 16]")
    # The same model as a slope on week, but one on which statsmodels converges.
    model = smf.mixedlm("protein ~ diet + week", rows, groups="cow", re_formula="I((week - 8) / 5)")
    fit = model.fit(reml=likelihood == "reml", method="lbfgs")
    result = explorer.analyse(trial, methods="lmm", mean="arm + time", estimand="coefficients", likelihood=likelihood)
    assert list(result.table.estimate) == approx(list(fit.fe_params), abs=1e-5)
    assert result.details("lmm")["fit"].deviance[0] == approx(-2 * fit.llf, abs=1e-6)


def test_covariance_by_arm_is_each_arm_by_itself():
    both = explorer.analyse(loaded(TABLE, baseline=None), methods="mmrm", covariance_by_arm=True, df="kenward_roger")
    alone = [
        last(loaded(TABLE[TABLE.arm == arm], baseline=None, arm=None), "mmrm", mean="visit", df="kenward_roger")
        for arm in "AB"
    ]
    assert both.table.estimate.iloc[-1] == approx(alone[1].estimate - alone[0].estimate, abs=1e-6)


def test_rubins_rules_on_the_completed_data():
    result = explorer.analyse(loaded(wide(gaps=0.1)[0]), methods="mi", draws=30, shift={"B": 1.5}, shift_kind="growing")
    data = result.completed("mi", 30).query("visit == 'v3'").rename(columns={"baseline": "base"})
    fits = [ancova(part, "completed") for _, part in data.groupby("imputation")]
    estimates, within = [fit.params.iloc[1] for fit in fits], np.mean([fit.bse.iloc[1] ** 2 for fit in fits])
    between, n = (1 + 1 / 30) * np.var(estimates, ddof=1), fits[0].df_resid
    share = between / (within + between)
    df = 1 / (share**2 / 29 + 1 / ((n + 1) / (n + 3) * n * (1 - share)))
    row = result.table.iloc[-1]
    assert [row.estimate, row.se, row.df] == approx([np.mean(estimates), np.sqrt(within + between), df])


def test_a_responder_is_imputed_first_and_cut_afterwards():
    result = explorer.analyse(loaded(TABLE), methods="mi", draws=10, responder=">= 0.5")
    data = result.completed("mi", 10).query("visit == 'v3'").assign(yes=lambda d: (d.completed >= 0.5) * 1.0)
    assert data.completed.nunique() > 50
    logs = [
        smf.logit("yes ~ arm + baseline", part).fit(disp=0).params.iloc[1] for _, part in data.groupby("imputation")
    ]
    assert np.log(result.table.estimate.iloc[-1]) == approx(np.mean(logs), abs=1e-5)


def test_doubly_robust_data_serve_another_estimand():
    data = explorer.analyse(loaded(TABLE), methods="aipw_i", draws=2).completed("aipw_i")
    slope = last(loaded(TABLE), "aipw_i", draws=2, estimand="coefficients", mean="arm * time").estimate
    assert smf.ols("completed ~ arm * time", data).fit().params.iloc[-1] == approx(slope)


def test_change_is_the_last_step_and_starts_from_the_baseline():
    table = TABLE.assign(step=TABLE.v1 - TABLE.base).dropna(subset="v1")
    filled = table.v2.fillna(smf.ols("v2 ~ step", table).fit().predict(table))
    row = last(loaded(table), "paik", y="change", visits=["v1", "v2"], draws=2)
    assert row.estimate == approx(ancova(table.assign(v3=filled)).params.iloc[1])


def test_with_complete_yes_no_data_the_transition_model_returns_the_plain_risks():
    table = wide(400, binary=True, leave=-50)[0]
    found = explorer.analyse(loaded(table, baseline=None), methods="mi_transition", estimand="arm_means", draws=2).table
    assert list(found.estimate) == approx(list(table.groupby("arm")[VISITS].mean().to_numpy().ravel()), abs=0.005)


def test_an_unstructured_correlation_that_cannot_be_one_is_named():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(90, 1)) * np.ones(3)
    y[:30, 2] = y[30:60, 0] = y[60:, 1] = np.nan
    y[60:, 2] *= -1  # The first two visits agree, and the last two, but the first and last are opposed.
    data = explorer.load(pd.DataFrame(y + 0.1 * rng.normal(size=y.shape), columns=VISITS), outcome=VISITS)
    assert "correlation_not_definite" in last(data, "gee", correlation="unstructured").notes
