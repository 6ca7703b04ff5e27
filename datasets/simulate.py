"""Write the simulated trials. No real patient is in them. Run: python datasets/simulate.py"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from explorer.simulation.designs import dying_trial

# What the diabetes trial's leavers really scored, relative to similar patients who stayed.
DIABETES_SHIFTS = {"started insulin": -0.5, "stopped study drug": 0.8, "lost to follow-up": 0.0}
# What each later regimen adds to the standard drug's HbA1c. Only those on triple therapy are measured in the trial.
REGIMEN_EFFECTS = {"triple therapy": -0.35, "insulin": -0.75, "monotherapy": 0.7}


def _long(
    subjects: dict[str, object], months: list[int], name: str, full: np.ndarray, seen: np.ndarray
) -> pd.DataFrame:
    table = pd.DataFrame(subjects).loc[lambda rows: rows.index.repeat(len(months))]
    return table.assign(
        month=np.tile(months, len(full)),
        **{name: np.where(seen, full, np.nan).ravel()},
        unseen=np.where(seen, np.nan, full).ravel(),
    )


def alzheimers() -> pd.DataFrame:
    """Sizes, means and dropout resemble the trial in Qiu and Messer's §8. Leavers do one point worse than MAR says."""
    rng, size = np.random.default_rng(8), 512
    active, age = np.arange(size) % 2, rng.normal(73, 7, size).round()
    baseline = np.clip(rng.normal(27.3, 1.8, size), 24, 30).round()
    means = np.array([[26.6, 26.2, 25.0], [27.3, 26.7, 25.6]])[active]
    full, seen, lead, staying = np.empty((size, 3)), np.empty((size, 3), bool), baseline - 27.3, np.ones(size, bool)
    for t, (leaving, noise) in enumerate(zip((-1.7, -2.0, -2.9), (2.0, 2.0, 2.8), strict=True)):
        staying &= rng.random(size) > expit(leaving + 0.55 * active - 0.2 * lead)
        lead = 0.95 * lead - 0.04 * (age - 73) + rng.normal(0, noise, size)
        full[:, t], seen[:, t] = np.clip(means[:, t] + lead - 1.0 * ~staying, 0, 30).round(), staying
    subjects = {
        "subject": np.arange(1, size + 1),
        "arm": np.where(active, "Active", "Placebo"),
        "age": age,
        "baseline": baseline,
    }
    return _long(subjects, [12, 24, 36], "mmse", full, seen)


def diabetes() -> pd.DataFrame:
    """A non-inferiority trial in the manner of Daniel's chapters 10 and 11, with reasons for leaving and gaps."""
    rng, size, months = np.random.default_rng(11), 520, [2, 4, 8, 12, 18]
    new, background = np.arange(size) % 2, rng.choice(["metformin", "sulfonylurea"], size)
    baseline = rng.normal(7.9, 0.7, size).round(1)
    means = np.array([[7.3, 7.1, 7.1, 7.2, 7.3], [7.7, 7.5, 7.3, 7.3, 7.4]])[new]
    full, present = np.empty((size, 5)), np.empty((size, 5), bool)
    lead, reason, shift = baseline - 7.9, np.full(size, "", object), np.zeros(size)
    for t in range(5):
        risks = (expit(-4.2 + 1.3 * lead), expit(-4.4 + 1.0 * new), np.full(size, 0.015))
        for (name, amount), risk in zip(DIABETES_SHIFTS.items(), risks, strict=True):
            leaves = (reason == "") & (rng.random(size) < risk)
            reason[leaves], shift[leaves] = name, amount
        lead = 0.8 * lead + rng.normal(0, 0.5, size)
        full[:, t], present[:, t] = (means[:, t] + lead + shift).round(1), reason == ""
    gaps = (rng.random((size, 5)) < 0.03) & np.c_[present[:, 1:], np.zeros(size, bool)]
    subjects = {"subject": np.arange(1, size + 1), "arm": np.where(new, "New", "Standard"), "background": background}
    return _long(subjects | {"baseline": baseline, "reason": reason}, months, "hba1c", full, present & ~gaps)


def diabetes_regimens() -> pd.DataFrame:
    """The same design, with what each patient took next, as in Daniel's §11.4.

    Insulin is truly 0.4 below triple therapy, and monotherapy 0.7 above the standard drug. Some of those values are
    recovered at month 12. Fasting glucose foretells the next HbA1c, and drives both rescue and loss to follow-up.
    """
    rng, size, months = np.random.default_rng(114), 520, [2, 4, 8, 12, 18]
    new, background = np.arange(size) % 2, rng.choice(["metformin", "sulfonylurea"], size)
    baseline = rng.normal(7.9, 0.7, size).round(1)
    standard, excess = np.array([7.3, 7.1, 7.1, 7.2, 7.3]), np.array([0.4, 0.4, 0.25, 0.2, 0.2])
    lead, warning = baseline - 7.9, np.zeros(size)
    regimen, reason = np.where(new, "new drug", "standard drug").astype(object), np.full(size, "", object)
    visits = []
    for t, month in enumerate(months):
        events = {
            "triple therapy": ("triple therapy added", expit(-3.7 + 0.9 * lead + 0.6 * warning + 0.6 * new)),
            "insulin": ("started insulin", expit(-4.8 + 1.2 * lead + 0.6 * warning)),
            "monotherapy": ("stopped study drug", expit(-4.4 + 0.9 * new)),
        }
        for name, (why, risk) in events.items():
            changes = (reason == "") & (rng.random(size) < risk)
            regimen[changes], reason[changes] = name, why
        reason[(reason == "") & (rng.random(size) < expit(-4.4 + 0.8 * warning))] = "lost to follow-up"
        lead = 0.8 * lead + 0.25 * warning + rng.normal(0, 0.42, size)
        warning = rng.normal(size=size)
        effect = np.array([REGIMEN_EFFECTS.get(name, excess[t] * (name == "new drug")) for name in regimen])
        hba1c = (standard[t] + lead + effect).round(1)
        seen = np.isin(reason, ["", "triple therapy added"])
        is_off = np.isin(regimen, list(REGIMEN_EFFECTS))
        columns = {
            "month": month,
            "hba1c": np.where(seen, hba1c, np.nan),
            "glucose": np.where(seen, (8.5 + 1.2 * (hba1c - 7.3) + warning).round(1), np.nan),
            "off_treatment": is_off.astype(int),
            "regimen": regimen.copy(),
            "recovered": np.where(~seen & is_off & (month == 12), hba1c, np.nan),
        }
        visits.append(pd.DataFrame({"subject": np.arange(1, size + 1)} | columns))
    subjects = {"subject": np.arange(1, size + 1), "arm": np.where(new, "New", "Standard"), "background": background}
    return pd.DataFrame(subjects | {"baseline": baseline, "reason": reason}).merge(pd.concat(visits), on="subject")


def epilepsy() -> pd.DataFrame:
    """Seizures in an eight-week baseline and four four-week periods, of which a few diaries cover only part.

    The drug multiplies the rate by 0.6. Patients leave after a bad period, or for side effects, which ends that.
    """
    rng, size = np.random.default_rng(1990), 240
    drug, age = np.arange(size) % 2, rng.integers(18, 66, size)
    own_rate = 2.0 * rng.gamma(4.0, 1 / 4.0, size)
    count = rng.poisson(8 * own_rate)
    weeks, reason = np.full(size, 8.0), np.full(size, "", object)
    visits = [pd.DataFrame({"week": 0, "diary_weeks": weeks, "seizures": count})]
    for week in (4, 8, 12, 16):
        risks = {
            "lack of efficacy": expit(-5.4 + 2.0 * np.log1p(count / weeks)),
            "side effects": expit(-4.8 + 1.6 * drug),
            "lost to follow-up": np.full(size, 0.01),
        }
        for name, risk in risks.items():
            reason[(reason == "") & (rng.random(size) < risk)] = name
        seen = reason == ""
        weeks = np.where(seen, rng.choice([4.0, 3.5, 3.0], size, p=[0.85, 0.1, 0.05]), 4.0)
        count = rng.poisson(weeks * own_rate * np.where(drug & (reason != "side effects"), 0.6, 1))
        columns = {"seizures": np.where(seen, count, np.nan), "unseen": np.where(seen, np.nan, count)}
        visits.append(pd.DataFrame({"week": week, "diary_weeks": weeks} | columns))
    subjects = {"subject": np.arange(1, size + 1), "arm": np.where(drug, "Drug", "Placebo"), "age": age}
    return pd.DataFrame(subjects | {"reason": reason}).join(pd.concat(visits))


def heart_failure() -> pd.DataFrame:
    """The trial of the lesson on deaths, at months 4, 8 and 12. Some die after they have left."""
    rng = np.random.default_rng(2005)
    trial = dying_trial(rng, 500).trial
    size, months = len(trial.y), np.array([0, 4, 8, 12])
    why = rng.choice(["side effects", "withdrew consent", "lost to follow-up"], size)
    subjects = {
        "subject": np.arange(1, size + 1),
        "arm": np.where(trial.arm, "Drug", "Placebo"),
        "age": rng.integers(55, 88, size),
        "reason": np.where(trial.left.any(axis=1), why, np.where(trial.dead[:, -1], "death", "")),
        "dead_by_month": np.where(trial.dead[:, -1], months[1 + trial.dead.argmax(axis=1)], np.nan),
    }
    scores = pd.DataFrame(np.c_[trial.baseline, trial.y].round(1), columns=months)
    visits = scores.melt(var_name="month", value_name="quality_of_life", ignore_index=False).dropna()
    return pd.DataFrame(subjects).join(visits)


if __name__ == "__main__":
    for make in (alzheimers, diabetes, diabetes_regimens, epilepsy, heart_failure):
        make().to_csv(Path(__file__).with_name(f"{make.__name__}_simulated.csv"), index=False, float_format="%g")
