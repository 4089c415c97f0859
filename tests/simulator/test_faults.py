import math
from collections import Counter

import numpy as np
import pytest

from simulator import Fault, FaultKind, build_world, random_schedule
from simulator.faults import ENDLESS_KINDS
from tests.simulator.client import GON, Client, axis_point, difference, prism_point


def reply(number):
    return f"%R1P,0,{number}:0,15\r\n"


def exchange(client, count):
    return [client.send(f"%R1Q,108,{number}:") for number in range(1, count + 1)]


@pytest.mark.parametrize(
    ("kind", "second", "third"),
    [
        ("late_reply", "", reply(2) + reply(3)),
        ("lost_request", "", reply(3)),
        ("lost_reply", "", reply(3)),
        ("doubled_reply", reply(2) * 2, reply(3)),
        ("empty_reply", "%R1P,0,2:0\r\n", reply(3)),
    ],
)
def test_reply_faults(kind, second, third):
    fault = Fault(kind, 108, 2)
    client = Client([fault, Fault(kind, 5003)])
    client.ok(0)
    assert exchange(client, 4) == [reply(1), second, third, reply(4)]
    assert client.simulator.fired == (fault,)


@pytest.mark.parametrize(
    ("kind", "carried_out"), [("lost_request", False), ("lost_reply", True), ("closed_link", True)]
)
def test_whether_an_unanswered_request_was_carried_out(kind, carried_out):
    simulator = Client([Fault(kind)]).simulator
    output = simulator.on_line(b"%R1Q,1004:1", None)
    assert (b"".join(output.pieces), output.hang_up) == (b"", kind == "closed_link")
    assert simulator.laser_on is carried_out


def test_split_reply():
    pieces = Client([Fault("split_reply")]).simulator.on_line(b"%R1Q,108,1:", None).pieces
    assert len([piece for piece in pieces if piece]) == 3
    assert b"".join(pieces).decode() == reply(1)


def test_garbling_changes_one_byte_anywhere():
    client = Client([Fault("garbled_reply", length=300)])
    changes = [
        [
            (index, new)
            for index, (old, new) in enumerate(zip(reply(1), *exchange(client, 1), strict=True))
            if old != new
        ]
        for _ in range(300)
    ]
    assert {len(change) for change in changes} == {1}
    assert {index for ((index, _),) in changes} == set(range(len(reply(1))))
    assert any(index == 11 and new.isdigit() for ((index, new),) in changes)


def test_unsolicited_line_precedes_the_reply():
    (received,) = exchange(Client([Fault("unsolicited_line")]), 1)
    assert received.count("\r\n") == 2
    assert received.endswith(reply(1))


@pytest.mark.parametrize(
    ("kind", "answered", "answered_after_reconnect"),
    [("silent_link", 17, 1), ("silent_until_reconnect", 0, 1), ("dead_link", 0, 0)],
)
def test_silences(kind, answered, answered_after_reconnect):
    client = Client([Fault(kind)])
    assert sum(map(bool, exchange(client, 20))) == answered
    client.simulator.on_connect(serial=False)
    assert sum(map(bool, exchange(client, 1))) == answered_after_reconnect


@pytest.mark.parametrize("kind", ["power_loss", "power_loss_with_setup"])
def test_power_loss(kind):
    client = Client().set_up().face_wall().wake()
    simulator = client.simulator
    client.ok(1004, 1)
    client.ok(23622, 0, '"Mine"', 1)
    client.ok(23306, 4, 171, '""')
    station, (hz, _) = client.ok(2009), client.numbers(2107, 1)
    simulator.inject(Fault(kind))
    assert simulator.on_line(b"%R1Q,0:", None).hang_up
    assert [simulator.on_connect(serial=False).hang_up for _ in range(3)] == [True, True, False]
    assert (client.ok(18006), client.ok(2021), client.ok(23636, 0)) == (["0"], ["2"], ["0"])
    assert not simulator.laser_on
    assert not simulator.transfer_open
    assert client.wake().shoot()[0].name == "OVC00001.jpg"
    assert (client.ok(2009) == station) is (kind == "power_loss")
    assert (abs(difference(client.numbers(2107, 1)[0], hz)) < 1e-4) is (kind == "power_loss")


@pytest.mark.parametrize(
    ("fault", "call", "code"),
    [
        (Fault("full_card", length=2), (23623, 0), 13828),
        (Fault("missing_card", length=2), (23623, 0), 13828),
        (Fault("missing_card", length=2), (23306, 4, 171, '""'), 2),
        (Fault.parse("code=1293@2012x2"), (2012, 1.5), 1293),
        (Fault("missing_licence", length=2), (9027, 1.0, 1.0), 27),
        (Fault("missing_licence", length=2, target="imaging"), (23602, 1), 27),
        (Fault("no_return", length=2), (17017, 2), 1292),
    ],
)
def test_a_spell_of_refusals_ends(fault, call, code):
    client = Client().face_wall().wake()
    client.simulator.inject(fault)
    assert [client.code(*call) for _ in range(3)] == [code, code, 0]


def test_low_battery():
    client = Client([Fault("low_battery")])
    assert [client.numbers(5039)[0] for _ in range(2)] == [4, 95]


def test_sleeping_camera_wakes_in_thirty_seconds(client):
    client.wake().simulator.inject(Fault("sleeping_camera"))
    before = client.simulator.clock.seconds
    assert client.code(23623, 0) == 13824
    client.ok(23638, 0, 45000)
    assert client.simulator.clock.seconds - before == pytest.approx(30, abs=0.1)


def test_only_wet_concrete_gives_no_return():
    world = build_world("dam", 1)
    client = Client([Fault("wet_no_return")], world=world).face_wall()
    codes = {}
    for defect in world.truth()["defects"]:
        client.simulator.aim_at([defect["east"], defect["north"], defect["height"]])
        codes.setdefault(defect["kind"], set()).add(client.measure()[0])
    assert 1292 in codes["seepage"]
    assert codes["spalling"] == {0}


@pytest.mark.parametrize(("kind", "codes"), [("hidden_prism", [8710, 8710, 0]), ("lost_prism", [8710] * 3)])
def test_one_prism_is_hidden(kind, codes):
    client = Client([Fault(kind, target="P2")])
    client.centre_on(client.world.prisms[0])
    client.simulator.aim_at_prism("P2")
    assert [client.code(9037, 0.02, 0.02, 0) for _ in range(3)] == codes


@pytest.mark.parametrize(("kind", "tilts"), [("knocked_tripod", True), ("turned_tripod", False)])
def test_a_knock_shows_at_the_backsight_but_not_on_the_circle(client, kind, tilts):
    client.set_up()
    before = client.numbers(2003, 1)
    client.simulator.inject(Fault(kind))
    after = client.numbers(2003, 1)
    assert abs(difference(after[0], before[0])) < 0.002 * GON
    assert (math.dist(after[4:6], before[4:6]) > 0.005 * GON) is tilts
    client.ok(9037, 0.02, 0.02, 0)
    assert 0.005 < abs(difference(client.numbers(2107, 1)[0], before[0])) / GON < 0.25


def test_a_given_knock(client):
    prism = client.world.prisms[0]
    client.centre_on(prism)
    hz, distance = client.numbers(2107, 1)[0], client.distance(30)
    towards = prism_point(client.world, prism) - axis_point(client.world)
    client.simulator.knock(tuple(0.02 * towards / np.linalg.norm(towards)), 0.1, (0, 0))
    client.centre_on(prism)
    assert difference(client.numbers(2107, 1)[0], hz) / GON == pytest.approx(-0.1, abs=0.002)
    assert client.distance(30) == pytest.approx(distance - 0.02, abs=0.001)


def test_wrong_zenith_reports_success():
    client = Client([Fault("wrong_zenith")])
    misses = []
    for _ in range(2):
        client.ok(9027, 1.0, 1.5, 0, 0, 0)
        misses.append(abs(client.numbers(2107, 1)[1] - 1.5) / GON)
    assert misses[0] > 0.4
    assert misses[1] < 0.002


def test_random_schedules_cover_kinds_and_phases():
    assert random_schedule(5) == random_schedule(5) != random_schedule(6)
    faults = [fault for seed in range(200) for fault in random_schedule(seed)]
    assert {fault.kind for fault in faults} == set(FaultKind) - ENDLESS_KINDS - {FaultKind.CODE}
    phases = Counter(fault.rpc for fault in faults)
    assert len(phases) >= 10
    assert max(phases.values()) < len(faults) / 4
    assert all(Fault.parse(str(fault)).rpcs == fault.rpcs for fault in faults)


def test_faults_are_read_from_text():
    assert Fault.parse("lost-reply@9027#3") == Fault(FaultKind.LOST_REPLY, 9027, 3)
    assert Fault.parse("full_card#2x5") == Fault(FaultKind.FULL_CARD, None, 2, 5)
    assert Fault.parse("full_cardx5") == Fault(FaultKind.FULL_CARD, length=5)
    for text in ("gremlins", "lost_reply@", "lost_reply#0"):
        with pytest.raises(ValueError, match="fault"):
            Fault.parse(text)
