"""Names and labels that say what a column means for the analysis."""

import re

# Whole names, stripped of case and punctuation: a place or a stratum, with the words that may stand around it.
_PLACE = "site|cent(re|er|ro)|cntr|ctr|zentrum|clinic|hospital|hosp|investigator|inv|region|country"
_STRATUM = "strat(a|um)?|stratif(ication)?"
_CODE = re.compile(
    rf"(study|trial|pool(ed)?|rand(om)?|clinical)?({_PLACE}|{_STRATUM})"
    r"(id|no|nr|num|number|code|cd|gr|grp|group|factor|pool(ed)?|r|v|f)?\d*n?"
)
_DEATH = re.compile(
    r"(?i)\b(deaths?|died|dead|deceased|fatal(ity)?|mortality|passed away|expired|suicide(?! attempt)|d[ée]c[èe]s|"
    r"d[ée]c[ée]d[ée]e?|tod|(ver|ge)storben|muerte|fallecid[oa]|fallecimiento|morte|decesso|[óo]bito|overleden)\b"
)
_NOT_THEIR_OWN = re.compile(
    r"(?i)\b(family|relative|spouse|partner|carer|caregiver|parent|consent|non|attempted|not?|never|other than|"
    r"except|without|fear|near|nearly|risk|thoughts?)\b"
)


def names_a_code(column: str) -> bool:
    """Whether a column's name says that its numbers only label sites, centres or strata."""
    return bool(_CODE.fullmatch(re.sub(r"[\W_]", "", column.casefold())))


def reads_as_death(label: str) -> bool:
    """Whether a label says that the subject died."""
    text = label.replace("_", " ")
    return bool(_DEATH.search(text) and not _NOT_THEIR_OWN.search(text))


def is_a_word_for_death(label: str) -> bool:
    """Whether a label says that the subject died, and nothing more."""
    return bool(_DEATH.fullmatch(label))
