from simulator.console import obey
from tests.simulator.client import wall_point


def test_console(client):
    simulator = client.simulator
    client.ok(2020, 5)
    assert obey(simulator, "aim {} {} {}".format(*wall_point(client.world))).startswith("aimed")
    assert client.measure()[0] == 0
    assert obey(simulator, "knock").startswith("knocked")
    assert "choose from P1" in obey(simulator, "aim P99")
    assert obey(simulator, "aim 1 2 nan").startswith("not done")
    assert obey(simulator, "dance").startswith("not understood")
