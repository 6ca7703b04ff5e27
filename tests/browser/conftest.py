import pytest

from tests.browser.harness import Visitor, chromium, serving


@pytest.fixture(scope="session")
def browser():
    with chromium() as found:
        yield found


@pytest.fixture(scope="session")
def server():
    with serving() as (url, _):
        yield url


@pytest.fixture
def visit(browser, server):
    """Opens tabs, none of which may log an error or ask for anything outside the machine."""
    visitors = []

    def open_tab(query="", url=server, **keywords):
        visitors.append(Visitor(browser, url + query, **keywords))
        return visitors[-1]

    yield open_tab
    for visitor in visitors:
        visitor.page.close()
    assert [fault for visitor in visitors for fault in visitor.faults] == []
