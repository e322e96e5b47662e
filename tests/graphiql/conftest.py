import pytest

from gateway.web.graphiql.pins import PINS
from tests.support.browser import demo_url, page

__all__ = ["demo_url", "page"]


@pytest.fixture(scope="session")
def vendored():
    if not all(pin.file.exists() for pin in PINS):
        pytest.skip("GraphiQL's files are absent: npm was not available when .venv was set up")
