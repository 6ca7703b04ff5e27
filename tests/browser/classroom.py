"""Many visitors at once on one server. The benchmark has twenty, and the tests fewer."""

import time

import explorer
from tests.browser.harness import shown

FORMULAS = ["arm + previous", "arm + baseline", "arm + previous + drug", "arm + previous + length"]
ENTER = "(input, text) => { input.value = text; input.oninput(); input.onblur() }"
ROW = 'tr[data-method="aipw_i"]:not(.stale) .result'


def lesson(visitors, seconds):
    """Nobody waits for an answer before the next moves, and each must end on their own numbers. Counts the changes.

    The changes are made without the clicks and keys after which a page asks for an answer, so none gets a reminder.
    """
    names = ("Dropout (π) model formula", "Shift in BtheB, exact value")
    inputs = [[visitor.idle().control(name).element_handle() for name in names] for visitor in visitors]
    options, turn, end = {}, 0, time.monotonic() + seconds
    while time.monotonic() < end:
        turn += 1
        for i, (formula, shift) in enumerate(inputs):
            options[i] = {"pi": FORMULAS[(i + turn) % len(FORMULAS)], "shift": {"BtheB": i / 4 + turn % 7}}
            formula.evaluate(ENTER, options[i]["pi"])
            shift.evaluate(ENTER, str(options[i]["shift"]["BtheB"]))
        time.sleep(0.05)
    for i, visitor in enumerate(visitors):
        row = explorer.analyse(explorer.dataset("btheb"), methods=["aipw_i"], **options[i]).table.iloc[-1]
        numbers = f"{row.estimate:z.2f} ({row.lower:z.2f} to {row.upper:z.2f})".replace("-", "−")
        visitor.find(ROW).filter(has_text=numbers).wait_for()
        # Those may be an earlier turn's equal numbers. This click is answered only after every turn has been.
        visitor.find("h1").click()
        assert visitor.result("aipw_i") == shown(row), f"Visitor {i} was left with a stale screen."
        assert visitor.number(names[1]) == options[i]["shift"]["BtheB"]
    return 2 * turn * len(visitors)
