"""Replies to the form, as they arrive by email."""

import base64
import html
import json
import re
import textwrap
import zlib

import pytest
from pytest import approx

import explorer
from explorer.core.errors import DataError
from tests.helpers import last, trial
from tests.ui.screen import Screen

BLUES = explorer.dataset("btheb")


@pytest.fixture(scope="module")
def reply(tmp_path_factory):
    explorer.analyse(BLUES, methods=["mmrm"]).belief_form(path := tmp_path_factory.mktemp("form") / "form.html")
    known = json.loads(html.unescape(re.search('data-known="(.*?)"', path.read_text(encoding="utf-8"))[1]))

    def line(name, likely=2, surprising=6):
        fields = [known["trial"], known["questions"], name, 0, [[1, likely, surprising], [0, 0, 0]]]
        coded = base64.b64encode(json.dumps(fields).encode())
        return f"DROPOUT-REPLY-1:{coded.decode()}:{zlib.crc32(coded):08x}"

    return line


def test_a_quoted_and_wrapped_email_gives_the_pool(reply):
    email = "\n> ".join(textwrap.wrap(f"Here it is. {reply('A', 1, 1)} And hers: {reply('B', 3, 3)} Regards", 30))
    pooled = last(BLUES, "mmrm", shift={"BtheB": 2}, shift_sd={"BtheB": 1})
    assert last(BLUES, "mmrm", beliefs=email).upper == approx(pooled.upper)


def test_a_damaged_repeated_or_foreign_reply_is_refused_by_name(reply, tmp_path):
    (cut := tmp_path / "cut.txt").write_text(reply("A")[:-12])
    for data, replies, message in [
        (BLUES, [cut], "cut.txt is damaged"),
        (BLUES, [reply("A"), reply("a")], "repeats the name “a”"),
        (BLUES, [reply("A", 1e9)], "“A”.*does not allow"),
        (trial(), [reply("A")], "“A”.*another trial"),
    ]:
        with pytest.raises(DataError, match=message):
            explorer.analyse(data, beliefs=replies)


def test_a_reply_is_refused_if_worse_now_means_the_opposite(reply):
    with pytest.raises(DataError, match="other questions"):
        explorer.analyse(BLUES, better="higher", beliefs=reply("A"))


def test_the_app_hides_the_result_until_asked_and_a_name_stays_text(reply):
    user = Screen("sensitivity").click("Beliefs", "Ask by email").type("Or paste replies", reply("<i>A</i>"))
    assert "<i>A</i>" in user.text() and not user.find(".result")
    assert user.click("Show the result").find(".result")
