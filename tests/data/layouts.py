"""One simulated trial, and a seeded writer that saves it as trial teams might, in real and made-up languages."""

import string
from typing import NamedTuple

import numpy as np
import pandas as pd

# The baseline's label and then the follow-up visits'. Labels in braces are made-up words.
VISIT_LABELS = [
    ["Baseline", "Week 2", "Week 4", "Week 12"],
    ["Baseline", "Post-treatment", "6 months", "12 months"],
    ["Pre-op", "6 wks", "3 mths", "1 year"],
    ["Day 1", "Week 4", "Week 8 (EOT)", "Safety follow-up"],
    ["Randomisation", "End of treatment", "Follow-up 1", "Follow-up 2"],
    ["Visit 1", "Visit 2", "Visit 3", "Visit 10"],
    ["T0", "T1", "T2", "T3"],
    ["0", "3", "6", "12"],
    ["Day -1", "Day 7", "Day 14", "Day 28"],
    ["Pre", "Mid", "Post", "Follow-up"],
    ["Ausgangswert", "6 Wochen", "3 Monate", "1 Jahr"],
    ["Inclusion", "S4", "M3", "M12"],
    ["Исходно", "2 недели", "6 недель", "3 месяца"],
    ["基线", "第2周", "第12周", "6个月"],
    ["Alku", "Hoidon loppu", "Seuranta", "Loppukäynti"],
    ["{a}", "{b} 2", "{b} 4", "{b} 12"],
    ["{a}", "6 {b}", "3 {c}", "12 {c}"],
    ["{a}", "{b}", "{c}", "{d}"],
    ["Baseline", "{a}", "{b}", "{c}"],
    ["{a} 0", "{a} 1", "{a} 2", "{b}"],
]
# The reference arm's label, and then the other's.
ARM_LABELS = [
    ("Placebo", "Drug"),
    ("Usual care", "Exercise + usual care"),
    ("Waiting list", "CBT"),
    ("Education", "Weight control"),
    ("Kontrolle", "Intervention"),
    ("B", "A"),
    ("0", "1"),
    ("2", "1"),
    ("{a}", "{b}"),
    ("{b}", "{b} + {a}"),
]
COLUMN_NAMES = [
    ["id", "arm", "age", "visit", "score"],
    ["Patient No", "Treatment group", "Age", "Timepoint", "PHQ9"],
    ["Proband", "Gruppe", "Alter", "Messzeitpunkt", "Schmerz"],
    ["{a}", "{b}", "{c}", "{d}", "{e}"],
    ["subject", "{a}", "frequency", "{b}", "{c}"],
]


class Truth(NamedTuple):
    """``y`` is subjects × (baseline and three visits), and ``arm`` is 0 in the reference arm."""

    y: np.ndarray
    arm: np.ndarray
    age: np.ndarray


def simulated(rng):
    size = int(rng.integers(16, 60))
    arm = np.arange(size) % 2
    y = np.round(rng.normal(30, 6, (size, 1)) + rng.normal(0, 2.5, (size, 4)) - np.outer(1 + arm, range(4)), 1)
    staying = np.cumprod(rng.random((size, 3)) > rng.choice([0.03, 0.15, 0.25]), axis=1).astype(bool)
    staying[:6] = True
    y[:, 1:][~staying] = np.nan
    y[6:, 1:3][rng.random((size - 6, 2)) < rng.choice([0, 0.1])] = np.nan
    return Truth(y, arm, rng.integers(45, 80, size))


def _in_some_language(rng, choices):
    words = {key: "".join(rng.choice(list(string.ascii_lowercase), 7)).title() for key in "abcde"}
    return [label.format(**words) for label in choices[rng.integers(len(choices))]]


def write(truth, rng, folder):
    """Save the trial in a layout, labelling, row order and format that ``rng`` chooses. Gives the path."""
    visits = _in_some_language(rng, VISIT_LABELS)
    arms = _in_some_language(rng, ARM_LABELS)
    subject, arm, age, visit, score = _in_some_language(rng, COLUMN_NAMES)
    y = truth.y
    if rng.random() < 0.15:  # Each subject's last value, under a label of its own.
        y = np.column_stack([y, pd.DataFrame(y[:, 1:]).ffill(axis=1).iloc[:, -1]])
        visits += _in_some_language(rng, [["Endpoint"], ["{a}"], ["99"]])
    if rng.random() < 0.15:
        y = np.where(np.isnan(y), rng.choice([-99, 999, -1, 0]), y)
    prefix = rng.choice(["", "P"])
    people = pd.DataFrame({subject: [f"{prefix}{101 + i}" for i in range(len(y))], arm: np.array(arms)[truth.arm]})
    people[age] = truth.age
    if rng.random() < 0.4:
        pattern = rng.choice(["{visit}", "{score}_{visit}", "{score} ({visit})", "{visit} {score}"])
        table = people.join(pd.DataFrame(y, columns=[pattern.format(score=score, visit=label) for label in visits]))
    else:
        if rng.random() < 0.2:  # The baseline has a column as well as a visit.
            people["base"] = truth.y[:, 0]
        table = people.join(pd.DataFrame(y, columns=visits)).melt(list(people), var_name=visit, value_name=score)
        table = _arranged(table.dropna() if rng.random() < 0.5 else table, rng, subject, visit, [arm, age])
    return _saved(table, rng, folder, arm)


def _arranged(table, rng, subject, visit, constants):
    way = rng.choice(["by visit", "by subject", "first row only", "alphabet", "backwards", "shuffled"])
    if way in ("by subject", "first row only"):
        table = table.sort_values(subject, kind="stable")
    if way == "first row only":
        table = table.assign(**{name: table[name].mask(table[subject].duplicated()) for name in constants})
    if way == "alphabet":
        table = table.sort_values([subject, visit])
    if way == "backwards":
        table = table[::-1]
    return table.sample(frac=1, random_state=rng) if way == "shuffled" else table


def _saved(table, rng, folder, arm):
    way = rng.choice(["csv", "semicolons", "workbook", "sheet for each arm"])
    if way == "csv":
        table.to_csv(path := folder / "trial.csv", index=False)
    elif way == "semicolons":
        table.to_csv(path := folder / "trial.csv", index=False, sep=";", decimal=",", encoding="utf-8-sig")
    else:
        by_arm = way != "workbook" and table[arm].notna().all()
        sheets = {name: part.drop(columns=arm) for name, part in table.groupby(arm)} if by_arm else {"Data": table}
        with pd.ExcelWriter(path := folder / "trial.xlsx", engine="xlsxwriter") as writer:
            for name, part in sheets.items():
                part.to_excel(writer, sheet_name=name, index=False, startrow=int(rng.integers(3)))
    return path


def is_the_truth(trial, truth):
    """Whatever the subjects' order."""
    if trial.baseline is None:
        return False
    found, true = np.column_stack([trial.arm, trial.baseline, trial.y]), np.column_stack([truth.arm, truth.y])
    return sorted(np.nan_to_num(found, nan=-1e9).tolist()) == sorted(np.nan_to_num(true, nan=-1e9).tolist())
