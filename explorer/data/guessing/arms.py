"""Guess the arm column, the spellings that are one arm, and the reference arm."""

import re
from difflib import SequenceMatcher
from itertools import combinations
from typing import NamedTuple

import numpy as np

from explorer.core.errors import listing
from explorer.core.note import Answer, Cell, Several
from explorer.core.options import Arguments
from explorer.data.guessing import names
from explorer.data.guessing.columns import Columns
from explorer.data.limits import MAX_ARMS
from explorer.data.meanings import names_a_code
from explorer.data.table import Table, as_float
from explorer.data.words import folded, named, words_of

# A dummy treatment, which is the reference whatever else its label says.
DUMMY = re.compile(r"pla[cz]ebo\w*|pbo|plc|sham|vehicle|plasebo|плацебо|安慰剂\w*|安慰劑\w*|プラセボ\w*|위약\w*")
# Words that mark a control arm, but may also be part of a treatment's name.
CONTROL = re.compile(
    r"controls?|controle|controllo|kontrol\w*|ctrl|ctl|temoins?|tau|soc|usual|standard|routine|wait\w*|wlc?|warte\w*"
    r"|reference|comparator|untreated|unbehandelt|none|no|without|kein\w*|sans|sin|nein|false|контрол\w+|对照\w*|対照\w*|대조\w*"
)
FILLER = re.compile(
    r"group|grp|arm|care|treatment|therapy|intervention|as|of|list|only|alone|condition|attention|active|dose|medical"
    r"|grupo|groupe|gruppe|gruppo|groep|de|di|behandlung|traitement|tratamiento|группа|[a-z]"
)
UNTREATED = re.compile(r"\b(no|none|untreated|usual|tau|wait\w*)\b")
JOINED = re.compile(r"\+|&|\b(plus|and|with|und|mit|et|avec|con)\b")


class Reference(NamedTuple):
    """``why`` is None if nothing marks the arm."""

    arm: str
    why: str | None


def _control_strength(label: str) -> int:
    """3 for a dummy treatment, 2 for a control, 1 for a label that merely holds such a word, and 0 for none.

    'Drug + placebo' is as weak as its weakest part.
    """
    strengths = []
    for part in filter(str.strip, JOINED.sub("+", folded(label)).split("+")):
        words = words_of(part)
        others = [word for word in words if not CONTROL.fullmatch(word) and not FILLER.fullmatch(word)]
        if any(map(DUMMY.fullmatch, words)):
            strengths.append(3)
        elif any(map(CONTROL.fullmatch, words)):
            strengths.append(1 if others else 2)
        else:
            strengths.append(0)
    return min(strengths, default=0)


def _names_a_control(table: Table, column: str) -> bool:
    """'No' and 'None' mark the reference among arms, but do not show that a column holds arms."""
    labels = [label for label in table.labels(column).categories if not re.fullmatch(r"(?i)no|none|nein|false", label)]
    return any(_control_strength(label) >= 2 for label in labels) or _added_to(labels) is not None


def guess_arm(columns: Columns) -> str | None:
    """Weigh each column's name and labels. A choice is sure if no other column has as good a claim."""
    table = columns.table
    free = [name for name in columns.free() if columns.distinct(name) > 1]
    few = [name for name in free if columns.distinct(name) <= MAX_ARMS]
    possible = [name for name in few if columns.determined(name, columns.roles.subject)]
    # An arm with a fault in it must give an error, and not quietly become a one-arm trial.
    plainly_named = table.named(free, names.SURE_ARM[:5])
    if plainly_named and plainly_named[0] not in possible:
        return plainly_named[0]
    nearly = [name for name in few if name in possible or columns.nearly_constant(name)]
    by_name = table.named(nearly, names.SURE_ARM)
    by_label = [name for name in nearly if _names_a_control(table, name)]
    claims = [*plainly_named[:1], *(name for name in by_name if name in by_label), *by_label, *by_name]
    others = [name for name in possible if not named([name], names.DEMOGRAPHIC) and not names_a_code(name)]
    others.sort(key=lambda name: (name == columns.roles.site, _imbalance(columns, name)))
    chosen = next(iter(claims + named(possible, names.POSSIBLE_ARM)), None)
    if chosen is None:
        return _unrecognised_arm(table, named(possible, names.GROUPING), list(dict.fromkeys([*others, *possible])))
    is_adams = chosen.upper() in ("TRTP", "TRT01P", "ARM") and table.find("USUBJID")
    if not is_adams and (twins := [name for name in possible if _has_the_same_labels(columns, name, chosen)]):
        # One is the arm as randomised, and the other the treatment that was received.
        ranked = list(dict.fromkeys([*table.named([chosen, *twins], names.RANDOMISED), chosen, *twins]))
        table.doubt(
            "arm_has_twins",
            "{column} was taken as the arm that was randomised, but {twins} has the same labels and differs for some.",
            *table.choices("arm", ranked),
            column=ranked[0],
            twins=listing(ranked[1:], 5),
        )
        return ranked[0]
    is_settled = chosen in by_name and (chosen in by_label or chosen.upper() in ("TRTP", "TRT01P"))
    rivals = [name for name in dict.fromkeys(claims or others) if not columns.equivalent(name, chosen)]
    if rivals and not is_settled:
        table.doubt(
            "arm_has_rivals",
            "{column} was taken as the arm, but it could be {rivals}.",
            *table.choices("arm", [chosen, *rivals]),
            column=chosen,
            rivals=listing(rivals, 5),
        )
    return chosen


def _has_the_same_labels(columns: Columns, name: str, arm: str) -> bool:
    """And agrees with the arm for most subjects, but not all."""
    own, arms = (np.asarray(columns.table.labels(one), object) for one in (name, arm))
    return (
        columns.distinct(name) == columns.distinct(arm)
        and (own == arms).mean() > 0.7
        and not columns.equivalent(name, arm)
    )


def _imbalance(columns: Columns, name: str) -> float:
    """Randomisation makes groups of about one size, and leaves nobody out."""
    codes = columns.codes(name)
    sizes = np.bincount(codes[codes >= 0])
    return float(np.ptp(sizes) / sizes.sum() - sizes.sum() / len(codes))


def _unrecognised_arm(table: Table, groupings: list[str], possible: list[str]) -> str | None:
    one_arm = Answer("It has one arm", {"arm": None})
    if groupings:
        table.doubt(
            "arm_unnamed",
            "{column} was taken as the arm, though nothing in it names a treatment.",
            *table.choices("arm", dict.fromkeys([groupings[0], *possible])),
            one_arm,
            column=groupings[0],
        )
        return groupings[0]
    for name in named(table.columns, names.SURE_ARM):
        if table.frame[name].isna().all():
            table.warn("arm_empty", "{name} is empty, so this is read as one arm.", name=name)
    if possible:
        table.doubt(
            "no_arm_found",
            "No arm column was recognised, so this is read as one arm. It could be {columns}.",
            one_arm,
            *table.choices("arm", possible),
            columns=listing(possible, 5),
        )
    return None


def guess_spellings(table: Table, members: dict[str, set[int]]) -> dict[str, list[str]] | None:
    """Merge the arms whose labels differ only in spaces, and doubt those that may be a slip of the hand.

    ``members`` has each label's subjects. A slip is certain if one subject has both spellings.
    """
    sizes = {label: len(subjects) for label, subjects in members.items()}
    by_letters: dict[str, list[str]] = {}
    for label in sorted(sizes, key=lambda label: -sizes[label]):
        letters = re.sub(r"[\s_]|(?<=[^\W\d])-(?=\w)|\.$", "", folded(label))
        by_letters.setdefault(letters, []).append(label)
    spellings = {labels[0]: labels[1:] for labels in by_letters.values()}
    slips = [pair for pair in combinations(spellings, 2) if len(spellings) > 2 and could_be_a_slip(*pair, sizes)]
    for usual, odd in slips:
        if members[usual] & members[odd] and usual in spellings and odd in spellings:
            spellings[usual] += [odd, *spellings.pop(odd)]
    same = {usual: others for usual, others in spellings.items() if others}
    if open_slips := [pair for pair in slips if set(pair) <= set(spellings)]:
        _doubt_slips(table, same, open_slips)
    return same or None


def _doubt_slips(table: Table, same: dict[str, list[str]], slips: list[tuple[str, str]]) -> None:
    """One question for them all, since any answer gives the whole role."""

    def merging(pairs: list[tuple[str, str]]) -> Arguments:
        merged = dict(same)
        for usual, odd in pairs:
            head = next((arm for arm, others in merged.items() if usual in others), usual)
            if not any(odd in others for others in merged.values()):
                merged[head] = [*merged.get(head, []), odd, *merged.pop(odd, [])]
        return {"same_arm": merged or None}

    answers = [Answer("They are different arms", merging([])), Answer("They are the same", merging(slips))]
    if len(slips) > 1:
        answers += [Answer(f"Only {odd} is {usual}", merging([(usual, odd)])) for usual, odd in slips]
    pairs = Several([Several([Cell(usual), Cell(odd)], " and ") for usual, odd in slips], "; ")
    table.doubt(
        "arms_nearly_alike",
        "Some arms are spelled nearly alike, and were kept apart: {pairs}.",
        *answers,
        pairs=pairs,
    )


def could_be_a_slip(usual: str, odd: str, sizes: dict[str, int]) -> bool:
    """Doses and codes, as in 'Drug 10 mg' and 'Drug 20 mg', or 'Arm A' and 'Arm B', differ on purpose."""
    first, second = folded(usual), folded(odd)
    if re.findall(r"\d+", first) != re.findall(r"\d+", second):
        return False
    is_small = 2 * sizes[odd] <= sizes[usual]
    if _control_strength(usual) == _control_strength(odd) == 3 and is_small:
        return True
    differing = set(words_of(first)) ^ set(words_of(second))
    if differing and all(re.fullmatch(r".|[ivx]+", word) for word in differing):
        return False
    is_abbreviation = is_small and second.rstrip(".").isalpha() and first.startswith(second.rstrip("."))
    return is_abbreviation or SequenceMatcher(None, first, second).ratio() >= (0.75 if is_small else 0.9)


def guess_reference(table: Table, column: str, arms: list[str]) -> Reference:
    """The arm that the labels or the file mark as the control; otherwise the likeliest, with no reason."""
    strengths = {arm: _control_strength(arm) for arm in arms}
    strongest = [arm for arm in arms if strengths[arm] == max(strengths.values())]
    if len(arms) == 2 and min(strengths.values()) >= 2 and any(UNTREATED.search(folded(arm)) for arm in arms):
        return Reference(strongest[0], None)  # The dummy treatment may be what is being tested.
    if len(strongest) == 1 and strengths[strongest[0]] >= 2:
        return Reference(strongest[0], "its label names a control")
    if (basic := _added_to(arms)) is not None:
        return Reference(basic, "the other arms add to it")
    codes = table.codes.get(column, {})
    for arm in arms:
        is_zero_dose = re.findall(r"\d+", arm) == ["0"] and all(re.search(r"\d", other) for other in arms)
        is_coded_zero = column in table.value_labels and codes.get(arm) == 0
        if (as_float(arm) == 0 or is_zero_dose or is_coded_zero) and not max(strengths.values()):
            return Reference(arm, "it is coded 0")
    levels = [level for level in table.factor_levels.get(column, []) if level in arms]
    if levels and levels[0] in strongest:
        return Reference(levels[0], "it was made the factor's first level")
    return Reference(strongest[0], None)


def _added_to(arms: list[str]) -> str | None:
    """The arm that all the others add to."""
    basic = [arm for arm in arms if all(_adds_to(arm, other) for other in arms if other != arm)]
    return basic[0] if basic and len(arms) > 1 else None


def _adds_to(arm: str, other: str) -> bool:
    """Whether ``other`` is ``arm`` with something joined to it, as 'Diet + exercise' is to 'Diet alone'."""
    own = {word for word in words_of(arm) if not FILLER.fullmatch(word)}
    return bool(own and JOINED.search(folded(other))) and own < set(words_of(other))
