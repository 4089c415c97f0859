import socket

import pytest

from station.errors import LinkError
from station.instrument import connect
from station.links import parse_link
from station.wirelog import WireLog


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("tcp://127.0.0.1:1212", "tcp://127.0.0.1:1212"),
        ("serial:COM3", "serial:COM3?baud=115200"),
        ("serial:/dev/ttyUSB0?baud=9600", "serial:/dev/ttyUSB0?baud=9600"),
    ],
)
def test_links_are_parsed(text, name):
    assert parse_link(text).name == name


@pytest.mark.parametrize("text", ["", "COM3", "tcp://127.0.0.1", "tcp://127.0.0.1:70000", "serial:", "serial:a?baud=x"])
def test_a_malformed_link_is_shown_the_right_form(text):
    with pytest.raises(LinkError, match="tcp://HOST:PORT"):
        parse_link(text)


def test_an_open_socket_alone_is_no_instrument():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        link = f"tcp://127.0.0.1:{mute.getsockname()[1]}"
        with pytest.raises(LinkError, match=r"is open, but no GeoCOM.*Switch GeoCOM on"), connect(link, timeout=0.05):
            pass


def test_a_port_that_does_not_exist_is_explained(tmp_path):
    with pytest.raises(LinkError, match="Check the port's name"), connect(f"serial:{tmp_path / 'none'}"):
        pass


def test_the_wire_log_keeps_any_bytes_on_one_line(tmp_path):
    log = WireLog(tmp_path / "wire.log")
    log.record("<", b"a\r\n\xff\\")
    log.close()
    _, mark, text = (tmp_path / "wire.log").read_text().splitlines()[-1].split(" ")
    assert (mark, text.encode().decode("unicode_escape")) == ("<", "a\r\n\xff\\")
