"""A link that expects exact requests and gives canned replies, written from the sources and not from the simulator."""

import re

from station.connection import Connection
from station.errors import LinkLost
from station.instrument import Instrument

SILENCE, HANG_UP = "", "hang up"


class ScriptedLink:
    """Each step is (`rpc:arguments`, reply). A reply is what follows the colon, or raw lines with {id} in them."""

    name = "scripted"
    bytes_per_second = None

    def __init__(self, script):
        self.script, self.opened, self._pending = list(script), 0, []

    def open(self, timeout):
        self.opened += 1

    def close(self):
        pass

    def send(self, data):
        rpc, transaction, arguments = re.fullmatch(r"\n%R1Q,(\d+),(\d+)(?:,\d+)?:(.*)\r\n", data.decode()).groups()
        assert self.script, f"unexpected request {data}"
        expected, reply = self.script.pop(0)
        assert f"{rpc}:{arguments}" == expected
        if reply == HANG_UP:
            raise LinkLost("hung up")
        chunks = reply if isinstance(reply, list) else [f"%R1P,0,{{id}}:{reply}\r\n"] * bool(reply)
        self._pending += [chunk.format(id=transaction, last=int(transaction) - 1).encode() for chunk in chunks]

    def receive(self, timeout):
        return self._pending.pop(0) if self._pending else b""


def scripted(*script):
    link = ScriptedLink(script)
    return Instrument(Connection(link, timeout=0.02)), link


def twice(step):
    """Without checksums, every value is read twice."""
    return step, step
