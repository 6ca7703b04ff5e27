"""An outcome of several words: yes and no beside a word for a missed visit, or grades in no stated order."""

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import listing
from explorer.core.note import Answer
from explorer.data.doubts import Question
from explorer.data.meanings import reads_as_death
from explorer.data.roles import Roles
from explorer.data.suspected_codes import means_no_answer
from explorer.data.table import Table


def question_about(table: Table, roles: Roles, labels: list[str], yes_and_no: list[str]) -> Question:
    """No answer calls a label missing unless it says so, or is all that a subject has from then on."""
    pairs = _successive(table, roles, labels)
    is_final = pairs.diagonal() >= np.maximum(0.95 * pairs.sum(axis=1), 3)
    absent = list(filter(means_no_answer, labels))
    if not absent and len(yes_and_no) == 2:
        absent = [label for label, final in zip(labels, is_final, strict=True) if final and label not in yes_and_no]
    elif not absent and is_final.sum() == 1:
        absent = [labels[is_final.argmax()]]
    absent = [label for label in absent if not reads_as_death(label)]
    answers = []
    if absent and len(labels) - len(absent) >= 2:
        answers.append(Answer(f"{listing(absent)}: the visit was missed", {"missing": absent}))
    if roles.kind != "binary":
        order = [labels[position] for position in _likeliest_order(pairs, labels)]
        answers += [Answer(" < ".join(levels), {"levels": levels}) for levels in (order, order[::-1])]
    return Question(
        f"The outcome has the values {listing(labels)}. If these are ordered categories, give them in order as the "
        "levels. If some stand for a missed visit, declare those missing codes.",
        answers,
    )


def _successive(table: Table, roles: Roles, labels: list[str]) -> Array:
    """How often each label follows each other in one subject, as the file has them."""
    place = {label.casefold(): position for position, label in enumerate(labels)}
    texts = [table.labels(column) for column in roles.outcome]
    codes = np.column_stack(
        [np.array([*(place[one.casefold()] for one in text.categories), -1])[text.codes] for text in texts]
    )
    subject = table.text(roles.subject).codes if roles.visit and roles.subject else np.arange(len(codes))
    cells = pd.DataFrame({"subject": np.repeat(subject, codes.shape[1]), "code": codes.ravel()}).query("code >= 0")
    cells = cells.assign(following=cells.groupby("subject")["code"].shift(-1)).dropna().astype(int)
    pairs = np.zeros((len(labels), len(labels)))
    np.add.at(pairs, (cells["code"], cells["following"]), 1)
    return pairs


def _likeliest_order(pairs: Array, labels: list[str]) -> Array:
    """Labels that open with numbers are in order already. Otherwise subjects mostly move to a neighbouring grade, so
    the first axis of a correspondence analysis of their moves puts the grades in a row.
    """
    if all(label[0].isdigit() for label in labels):
        return np.arange(len(labels))
    moves = pairs + pairs.T + 1e-3
    root = np.sqrt(moves.sum(axis=1))
    order = np.argsort(np.linalg.eigh(moves / np.outer(root, root))[1][:, -2] / root)
    return order if order[0] < order[-1] else order[::-1]
