"""A lecturer's lesson, as the guide shows it and with mistakes."""

import pytest

from explorer.core.errors import ExplorerError
from explorer.course.course_file import course_file

LESSON = """# Size and bias

## Setup

scenario: sandbox
methods: complete_case, mmrm
size: 100 | 1000

## Question

Does a larger trial remove the bias?

## Background

Choose the size.

## Takeaway

The truth is {truth}, and the MMRM gives {mmrm}.

## Exercise

What shrinks?

- [x] The interval :: It narrows.
- [ ] The bias :: It stays.
"""


def written(folder, text, **keywords):
    (folder / "size.md").write_text(text, encoding="utf-8")
    return course_file(folder, ["size"], **keywords).decode()


def test_it_is_written_with_each_state_and_with_answers_on_request(tmp_path):
    page = written(tmp_path, LESSON)
    assert "Size and bias" in page and 'data-value="truth">−3.00' in page and page.count("<option") == 2
    assert "quiz answered" not in page and "quiz answered" in written(tmp_path, LESSON, answers=True)


@pytest.mark.parametrize(
    ("right", "wrong", "line"),
    [
        ("sandbox", "sandpit", 5),
        ("case, mmrm", "case, mrmm", 6),
        ("size:", "sise:", 7),
        ("## Background", "## Backgrund", 13),
        ("{mmrm}", "{locf}", 19),
        ("[x]", "[ ]", 21),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, right, wrong, line):
    with pytest.raises(ExplorerError, match=rf"size\.md.*line {line}\b"):
        written(tmp_path, LESSON.replace(right, wrong))
