import pytest
from geocompy.communication import crc16_bytewise as crc

from simulator import Replay
from station.card import Camera
from station.instrument import connect as connect_driver
from tests.simulator.test_transport import ask, connect, open_port, posix_only


def recording(tmp_path, *events, name="wire.log"):
    path = tmp_path / name
    path.write_text("".join(f"{event}\n" if event[0] == "#" else f"0.5 {event}\n" for event in events), "utf-8")
    return path


def send(replay, line):
    return b"".join(replay.on_line(line.encode(), None).pieces).decode("latin-1")


def test_replies_get_the_ids_of_the_client_even_when_stale(tmp_path):
    log = recording(
        tmp_path,
        *("# 0.1 > a comment", "! open tcp://127.0.0.1:1", "> %R1Q,2012,1:1.5", "! timeout", "! unheard-of note"),
        *("> %R1Q,5004,2:", "< %R1P,0,1:0", r"< \x00\xff", r'< %R1P,0,2:0,"1\\" R500"'),
    )
    replay = Replay(log)
    assert send(replay, "%R1Q,2012,71:1.5000004") == ""
    assert send(replay, "%R1Q,5004,72:") == '%R1P,0,71:0\r\n\x00\xff\r\n%R1P,0,72:0,"1\\" R500"\r\n'
    assert replay.departure is None


def test_checksums_stay_valid_or_invalid(tmp_path):
    replay = Replay(recording(tmp_path, "> %R1Q,0,11,28925:", "< %R1P,0,11,22896:0", "< %R1P,0,11,22896:2"))
    valid, garbled = send(replay, f"%R1Q,0,5,{crc('%R1Q,0,5:')}:").split()
    assert valid == f"%R1P,0,5,{crc('%R1P,0,5:0')}:0"
    assert garbled.startswith("%R1P,0,5,")
    assert garbled != f"%R1P,0,5,{crc('%R1P,0,5:2')}:2"


def test_a_reply_after_a_time_out_is_late_again(tmp_path):
    replay = Replay(recording(tmp_path, "> %R1Q,0,1:", "! timeout", "< %R1P,0,1:0", "> c", "< ?"))
    assert [send(replay, "%R1Q,0,1:"), send(replay, "c")] == ["", "%R1P,0,1:0\r\n?\r\n"]


@pytest.mark.parametrize("request_line", ["%R1Q,2012,9:1.50001", "%R1Q,2148,9:1.5", "%R1Q,2012,9:1.5,0"])
def test_the_first_departure_is_named_and_everything_after_it_refused(tmp_path, capsys, request_line):
    replay = Replay(recording(tmp_path, "# log", "> %R1Q,2012,1:1.5", "< %R1P,0,1:0"))
    assert send(replay, request_line) == send(replay, "%R1Q,2012,9:1.5") == "%R1P,0,9:8\r\n"
    departure = replay.departure
    assert (departure.line_number, departure.expected, departure.received) == (2, "%R1Q,2012,1:1.5", request_line)
    assert capsys.readouterr().err.splitlines() == [f"departure from the recording at {departure}"]


def test_a_truncated_last_line_is_dropped(tmp_path):
    log = tmp_path / "wire.log"
    log.write_bytes(b"0.1 > %R1Q,108,1:\r\n0.2 < %R1P,0,1:0,1")
    replay = Replay(log)
    assert send(replay, "%R1Q,108,1:") == ""
    send(replay, "%R1Q,0,2:")
    assert replay.departure.expected is None


def test_a_file_without_requests_is_refused(tmp_path):
    with pytest.raises(ValueError, match="no recorded request"):
        Replay(recording(tmp_path, "! open x"))


def test_a_folder_with_lost_connections_over_tcp(tmp_path):
    recording(tmp_path, "! open x", "< hello", "> %R1Q,108,1:", "< %R1P,0,1:0,15", "! close", name="2.log")
    recording(tmp_path, "! open x", "> %R1Q,0,1:", "! lost reset", "! close", "! open x", "! lost again", name="1.log")
    replay = Replay(tmp_path)
    with replay.serve_tcp() as link:
        with connect(link) as stream:
            assert ask(stream, b"%R1Q,0,1:\r\n") == b""
        with connect(link) as stream:
            assert stream.readline() == b""
        with connect(link) as stream:
            assert stream.readline() == b"hello\r\n"
            assert ask(stream, b"\n%R1Q,108,1:\r\n") == b"%R1P,0,1:0,15\r\n"
    assert replay.departure is None


@posix_only
def test_over_a_pseudo_terminal(tmp_path):
    replay = Replay(recording(tmp_path, "! open x", "> %R1Q,108,1:", "< %R1P,0,1:0,15"))
    with replay.serve_pty() as link, open_port(link) as port:
        assert ask(port, b"%R1Q,108,8:\r\n") == b"%R1P,0,8:0,15\r\n"


def test_a_recording_of_the_first_release_serves_todays_driver_and_a_departure_names_that_release(tmp_path):
    """`python run.py bench released_replay` does this with whole surveys."""
    tidy = (("1004:0", "0"), ("23305:", "0"), ("23308:", "0"))
    exchanges = (
        *[("0:", "0")] * 4, *tidy, ("107:15", "0"), ("108:", "0,15"), ("2010:1,2,3,1.5", "0"), ("2009:", "0,1,2,3,1.5"),
        *tidy[1:], ('23306:4,171,""', "0"), ("23307:0", '0,1,"a.jpg",4,12,0,0,0,1,2,24'), ("23308:", "0"),
        ('23313:4,171,"a.jpg",1800', "0,1"), ("23314:1", "0,ffdaffd9"), ("23305:", "0"), *tidy,
    )  # fmt: skip
    events = [
        line
        for number, (request, reply) in enumerate(exchanges, 1)
        for line in ("> %R1Q," + request.replace(":", f",{number}:", 1), f"< %R1P,0,{number}:{reply}")
    ]
    replay = Replay(recording(tmp_path, "# Damsight wire log 1", "! open x", *events))
    with replay.serve_tcp() as link, connect_driver(link) as instrument:
        assert instrument.configuration.geometric_ppm() is None and not instrument.capabilities.power_search
        instrument.set_station(1, 2, 3, 1.5)
        assert instrument.card.download(Camera.OVERVIEW, "a.jpg").hex() == "ffdaffd9"
        assert [instrument.card.holds(Camera.OVERVIEW, name) for name in ("a.jpg", "b.jpg")] == [True, False]
    assert replay.departure is None

    replay = Replay(tmp_path / "wire.log")
    send(replay, "%R1Q,9027,1:1,1")
    assert "Damsight 0.1.0 made the recording" in str(replay.departure) and "--detect" in str(replay.departure)
