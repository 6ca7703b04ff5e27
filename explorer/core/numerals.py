"""Numbers as people write them: with either decimal mark, grouped digits, and any of the minus signs."""

import math
import re
import unicodedata

from explorer.core.errors import OptionError

MINUS_SIGNS = str.maketrans("−–‒‐", "----")
LARGEST_TYPED = 1e15
_PLAIN = r"[-+]?(?:\d+{0}?\d*|{0}\d+)(?:[eE][-+]?\d+)?"
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:[{1}' ’]\d{{3}})+(?:{0}\d*)?"
# By the decimal mark.
NUMBER = {
    mark: re.compile(f"{_PLAIN}|{_GROUPED}".format(re.escape(mark), other)) for mark, other in ((".", ","), (",", "."))
}


def read_with(mark: str, text: str) -> float | None:
    """The number that the text spells with this decimal mark, if it spells one."""
    if not NUMBER[mark].fullmatch(text):
        return None
    digits = re.sub(r"[,' ’]" if mark == "." else r"[.' ’]", "", text)
    return float(digits.replace(",", "."))


def typed_number(text: str, unit: str = "") -> float:
    """The one reader of every number that is typed into a box or a flag. Its ``unit`` may be typed too.

    A lone point is always a decimal mark, since the product writes its own numbers so. A comma is one too, unless it
    could also separate thousands.
    """
    plain = unicodedata.normalize("NFKC", text).translate(MINUS_SIGNS).strip().removesuffix(unit).strip()
    with_point, with_comma = read_with(".", plain), read_with(",", plain)
    if "," in plain and with_point is not None and with_comma is not None:
        raise OptionError(f"“{text}” could be {with_point:.15g} or {with_comma:.15g}. Type it without the comma.")
    value = with_comma if with_point is None else with_point
    if value is None:
        raise OptionError(f"“{text[:60]}” is not a number.")
    if not math.fabs(value) < LARGEST_TYPED:
        raise OptionError(f"“{text[:60]}” is too large a number.")
    return value


def typed_whole_number(text: str, unit: str = "") -> int:
    value = typed_number(text, unit)
    if not value.is_integer():
        raise OptionError(f"“{text}” is not a whole number.")
    return int(value)


def typed_numbers(text: str) -> list[float]:
    """A list. Semicolons or spaces separate its numbers; commas do only if there is neither."""
    separator = ";" if ";" in text else r",?\s+" if re.search(r"\s", text.strip()) else ","
    return [typed_number(item) for item in re.split(separator, text) if item.strip()]
