import socket
import sys

import pytest
import serial

from simulator import Fault
from tests.simulator.client import Client

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")


def connect(link):
    host, port = link.removeprefix("tcp://").split(":")
    assert host == "127.0.0.1"
    with socket.create_connection((host, int(port)), timeout=20) as connection:
        return connection.makefile("rwb", buffering=0)


def open_port(link, baud=115200, timeout=20):
    return serial.Serial(link.removeprefix("serial:"), baud, timeout=timeout)


def ask(stream, data):
    stream.write(data)
    return stream.readline()


def test_a_new_connection_replaces_the_old_and_keeps_the_state(client):
    with client.simulator.serve_tcp() as link, connect(link) as old:
        assert ask(old, b"%R1Q,2012,1:1.5\r\n") == b"%R1P,0,1:0\r\n"
        with connect(link) as new:
            assert ask(new, b"%R1Q,2011,2:\r\n") == b"%R1P,0,2:0,1.5\r\n"
            assert old.readline() == b""


def test_a_leading_line_feed_clears_the_buffer_and_requests_queue(client):
    with client.simulator.serve_tcp() as link, connect(link) as stream:
        stream.write(b"%R1Q,1004,1:1\n%R1Q,0,2:\r\n%R1Q,")
        assert stream.readline() == b"%R1P,0,2:0\r\n"
        assert ask(stream, b"0,3:\r\n%R1Q,0,4:\r\n") == b"%R1P,0,3:0\r\n"
        assert stream.readline() == b"%R1P,0,4:0\r\n"
    assert not client.simulator.laser_on


def test_power_loss_over_tcp():
    with Client([Fault("power_loss", length=1)]).simulator.serve_tcp() as link:
        with connect(link) as stream:
            assert ask(stream, b"%R1Q,0,1:\r\n") == b""
        with connect(link) as stream:
            assert stream.readline() == b""
        with connect(link) as stream:
            assert ask(stream, b"%R1Q,0,2:\r\n") == b"%R1P,0,2:0\r\n"


@posix_only
def test_the_port_can_be_reopened_which_counts_as_reconnecting():
    simulator = Client([Fault("silent_until_reconnect", 5003), Fault("late_reply", 108)]).simulator
    with simulator.serve_pty() as link:
        with open_port(link) as port:
            assert ask(port, b"%R1Q,0,1:\r\n") == b"%R1P,0,1:0\r\n"
            port.write(b"%R1Q,5003,2:\r\n")
            while not simulator.fired:
                port.flush()
        with open_port(link) as port:
            assert ask(port, b"%R1Q,108,3:\r\n%R1Q,0,4:\r\n") == b"%R1P,0,3:0,15\r\n"


@posix_only
def test_a_wrong_baud_rate_gives_no_reply():
    simulator = Client(baud=19200).simulator
    with simulator.serve_pty() as link:
        with open_port(link, 9600) as port:
            port.write(b"%R1Q,1004,1:1\r\n" * 5)
            assert port.read(1) not in (b"", b"%")
        with open_port(link, 19200) as port:
            assert ask(port, b"\n%R1Q,0,2:\r\n").endswith(b"%R1P,0,2:0\r\n")
    assert not simulator.laser_on


def test_a_pseudo_terminal_is_refused_on_windows(client, monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(OSError, match="TCP"), client.simulator.serve_pty():
        pass
