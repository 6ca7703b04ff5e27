"""An analysis comes back whole in a new tab, whichever of its files comes first, and after a reload."""

import pandas as pd
from pytest import approx

import explorer
from tests.browser.harness import shown
from tests.helpers import last, long, wide
from tests.outcomes import epilepsy_table
from tests.plans import three_outcomes


def saved_from(user, folder):
    (path := folder / "analysis.json").write_bytes(user.click("Save and export").download("Save the analysis"))
    return path


def test_a_count_stays_a_count_and_the_old_shift_does_not_follow_it(visit, tmp_path):
    epilepsy_table().rename(columns={"y": "outcome"}).to_csv(path := tmp_path / "seizures.csv", index=False)
    user = visit("?page=data").upload(path).click("Estimates").type("Shift in progabide, exact value", "2")
    assert "were reset: Shift" in user.click("Data", "It is a count").text(".notice")
    assert "Rate ratio" in user.click("Estimates").text() and user.number("Shift in progabide, exact value") == 1
    expected = shown(last(explorer.load(path, kind="count"), "gee"))
    user.page.reload()
    user.control("Shift in progabide").wait_for()
    assert user.result("gee") == expected
    other = visit("?page=data").upload(path).upload(saved_from(user, tmp_path))
    assert other.click("Estimates").result("gee") == expected


def test_adam_with_adsl_asks_for_each_file_in_turn(visit, tmp_path):
    people = wide(60)[0].rename(columns={"id": "USUBJID", "base": "BASE", "x": "AGE"})
    rows = long(people[["USUBJID", "BASE", "v1", "v2", "v3"]]).rename(columns={"score": "AVAL"}).dropna()
    rows = rows.assign(PARAMCD="HAMD", AVISIT=rows.pop("visit").str.replace("v", "Week "))
    rows.to_csv(adqs := tmp_path / "adqs.csv", index=False)
    arms = people.arm.map({"A": "Placebo", "B": "Drug"})
    pd.concat([people[["USUBJID", "AGE"]], arms.rename("TRT01P")], axis=1).to_csv(
        adsl := tmp_path / "adsl.csv", index=False
    )
    result = explorer.analyse(explorer.load(adqs, subjects=adsl), methods="mmrm", adjust="AGE")
    result.save(path := tmp_path / "analysis.json")
    for first, second in ((adsl, adqs), (adqs, adsl)):
        user = visit("?page=data").upload(path).upload(first)
        user.page.reload()
        user.find(".content [role=alert]").filter(has_text=f"It has {first.name}. Upload {second.name}.").wait_for()
        assert user.upload(second).click("Estimates").result("mmrm") == shown(result.table.iloc[-1])


def test_three_outcomes_keep_their_own_settings_and_share_one_file_and_one_report(visit, tmp_path):
    three_outcomes().to_csv(path := tmp_path / "trial.csv", index=False)
    pain, function = (explorer.load(path, outcome=name) for name in ("pain", "function"))
    user = visit("?page=data").upload(path).choose("Outcome", "pain")
    user.click(
        "Also analyse > function", "Also analyse > relapse", "Estimates", "Adjust for > age", "What is estimated"
    )
    user.choose("Primary method", "MMRM").type("Shift in Drug, exact value", "3")
    assert "were reset: Shift" in user.choose("Outcome shown", "function").text(".notice")
    assert user.result("mmrm")[0] == approx(last(function, "mmrm", adjust="age").estimate, abs=0.051)
    user.click("Adjust for > sex").choose("Outcome shown", "pain")
    assert user.result("mmrm") == shown(last(pain, "mmrm", adjust="age", shift={"Drug": 3}))

    user.click("Sensitivity", "Scenarios", "Vary an option, or the subjects").choose("Keep subjects by", "sex")
    user.click("Keep those whose sex is > F").choose("Option to vary", "Covariance").choose("Covariance", "AR(1)")
    assert "only those with sex F" in user.click("Pin this scenario").text(".content")

    reopened = explorer.reopen(saved_from(user, tmp_path))
    assert "The plan differs for function" in user.text()
    assert reopened.secondary[0].table.estimate[2] == approx(last(function, "mmrm", adjust=["age", "sex"]).estimate)
    assert (reopened.secondary[1].estimand, set(reopened.scenarios.method)) == ("odds_ratio", {"mmrm"})
    assert b"Relapse at week 12" in user.download("Download the web page")
