"""The conventions of Qualtrics's exports."""

from explorer.data.labels import spelled
from explorer.data.table import Table
from explorer.data.words import key, named

# What Qualtrics records of every response. An external reference, or an address, may be what identifies a subject.
RECORDED = (
    "(start|end|recorded)date|status|ipaddress|progress|durationinseconds|finished|responseid|recipient(last|first)name"
    "|location(lat|long)itude|distributionchannel|userlanguage|q(recaptcha|relevantid).*",
)
# The values of Status for the researcher's own previews and tests, and for spam, as words and as numbers.
NOT_A_RESPONSE = ("Survey Preview", "Survey Test", "Spam", "1", "2", "8")


def apply_qualtrics(table: Table) -> None:
    """Under the names come a row of the questions' texts and, in a text file, a row of JSON."""
    top = [spelled(cell) for cell in table.frame.iloc[:2, 0]]
    has_json = top[-1].startswith('{"ImportId"')
    response = table.find("ResponseId")
    has_texts = len(top) > 1 and (
        has_json or (response and key(spelled(table.frame[response].iloc[0])) == "responseid")
    )
    if not (has_json or (response and table.find("RecordedDate"))):
        return
    table.note("qualtrics", "Recognised as a Qualtrics export.")
    table.bookkeeping |= set(named(table.columns, RECORDED))
    if has_texts:
        table.titles = table.titles | {name: spelled(text) for name, text in table.frame.iloc[0].dropna().items()}
        table.frame = table.frame.iloc[1 + has_json :]
    if status := table.find("Status"):
        is_no_response = table.text(status).isin(NOT_A_RESPONSE)
        if is_no_response.any():
            table.frame = table.frame[~is_no_response]
            table.note("previews_skipped", "Previews, tests and spam skipped: {count:,}.", count=is_no_response.sum())
