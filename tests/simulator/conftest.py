import pytest

from tests.simulator.client import Client


@pytest.fixture
def client():
    return Client()
