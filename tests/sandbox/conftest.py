import httpx
import pytest

from gateway.sandbox import MOLLIE_KEY, VATLY_KEY, Sandbox

TLS = httpx.create_ssl_context()  # slow to build, and every client wants one


def client(base_url, key=None):
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    return httpx.AsyncClient(base_url=base_url, headers=headers, verify=TLS, trust_env=False)


@pytest.fixture
def sandbox(request):
    """Only the showcase orders, unless a test asks for another size."""
    return Sandbox(orders=getattr(request, "param", 3))


@pytest.fixture
async def urls(sandbox):
    async with sandbox.serve() as served:
        yield served


@pytest.fixture
async def mollie(urls):
    async with client(urls.mollie, MOLLIE_KEY) as opened:
        yield opened


@pytest.fixture
async def vatly(urls):
    async with client(urls.vatly, VATLY_KEY) as opened:
        yield opened


@pytest.fixture
async def control(urls):
    async with client(f"{urls.root}/sandbox") as opened:
        yield opened
