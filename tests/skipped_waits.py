"""Time-outs that neither take time nor depend on how busy the machine is."""

import contextlib
import math
from unittest import mock

from station import connection
from station.links import TcpLink

_LOOK_SECONDS = 0.02
_MOST_LOOKS = 6000


class _Clock:
    """Stands in for the module `time`. It stands still unless the driver sleeps, or waits for what will never come."""

    def __init__(self):
        self.now = 0.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += max(seconds, 1e-6)


@contextlib.contextmanager
def skipped_waits(server):
    """For a driver in this process. The bytes still pass through the socket.

    A wait times out at once if the server has dealt with the last request and all that it sent has arrived. Otherwise
    it lasts as long as the server needs.
    """
    clock = _Clock()
    on_connect, on_line = server.on_connect, server.on_line
    open_link, send, receive = TcpLink.open, TcpLink.send, TcpLink.receive
    sent = handled = None
    served = received = 0

    def length(output):
        return math.inf if output.hang_up else sum(map(len, output.pieces))

    def connecting(serial):
        nonlocal served, handled
        output = on_connect(serial)
        handled, served = None, length(output)
        return output

    def answering(line, baud):
        nonlocal served, handled
        output = on_line(line, baud)
        served += length(output)
        handled = line
        return output

    def opening(link, timeout):
        nonlocal received
        received = 0
        open_link(link, timeout)

    def sending(link, data):
        nonlocal sent
        sent = data.strip()
        send(link, data)

    def receiving(link, timeout):
        nonlocal received
        for _ in range(_MOST_LOOKS):
            if handled == sent and received == served:
                clock.sleep(timeout)
                return b""
            if data := receive(link, _LOOK_SECONDS):
                received += len(data)
                return data
        raise AssertionError(f"the server hangs at {sent}")

    with (
        mock.patch.object(connection, "time", clock),
        mock.patch.multiple(server, on_connect=connecting, on_line=answering),
        mock.patch.multiple(TcpLink, open=opening, send=sending, receive=receiving),
    ):
        yield
