"""The whole instrument, seen from inside the link: one request in, one reply out."""

from simulator import clock
from simulator.cameras import Cameras
from simulator.card import Card
from simulator.faults import FaultKind
from simulator.geocom import Code, Request, Values, format_reply, format_value
from simulator.measuring import Measuring
from simulator.motors import Motors
from simulator.rig import Rig
from simulator.rpc import Refusal, require, served_by
from simulator.system import System

SWITCH_ON = 111
_WARNINGS = (1283, 1284, 1285, 1288, 1289)  # the call is carried out all the same
_CAMERA_CALLS = range(23_600, 23_700)


class Instrument:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self.system = System(rig)
        self.measuring = Measuring(rig)
        self.card = Card(rig)
        self.cameras = Cameras(rig, self.measuring, self.card)
        self._parts = (self.system, self.measuring, Motors(rig), self.card, self.cameras)
        self._calls = {
            number: (signature, handler)
            for part in self._parts
            for number, signature, handler in served_by(part)
            if number not in rig.switches.unknown_rpcs
            and not (rig.switches.cameras == "none" and number in _CAMERA_CALLS)
        }

    def answer(self, request: Request) -> bytes:
        """The reply line, without its line end."""
        switches = self._rig.switches
        try:
            code, values = int(Code.OK), self._execute(request)
        except Refusal as refusal:
            code, values = refusal.code, () if switches.values_only_with_ok else refusal.values
        if values and self._rig.trouble.strikes(FaultKind.EMPTY_REPLY):
            code, values = Code.OK, ()
        fields = [format_value(value, self.system.decimals, switches.exponent_doubles) for value in values]
        checksum = request.checksum is not None and switches.checksum == "supported"
        return format_reply(request.transaction, code, fields, checksum=checksum)

    def restart(self) -> None:
        """Lose what the instrument holds only while it is on."""
        self._rig.clock.spend("restart", clock.RESTART_SECONDS)
        for part in self._parts:
            part.restart()

    def _execute(self, request: Request) -> Values:
        if request.checksum is not None and self._rig.switches.checksum != "ignored":
            require(self._rig.switches.checksum == "supported", Code.BAD_ARGUMENTS)
            require(request.checksum_valid, Code.BAD_CHECKSUM)
        if self.system.dormant is not None:
            require(request.rpc == SWITCH_ON, self.system.dormant)
            self.restart()
        require(request.rpc in self._calls, Code.UNKNOWN_RPC)
        if licence := _licence_for(request.rpc):
            require(self.system.has_licence(licence), Code.NO_LICENCE)
        signature, handler = self._calls[request.rpc]
        code = self._rig.trouble.code_for(request.rpc)
        values = (handler(*signature.parse(request.arguments)) or ()) if not code or code in _WARNINGS else ()
        if code:
            raise Refusal(code, values)
        return values


def _licence_for(rpc: int) -> str | None:
    if 9000 <= rpc < 10_000 or rpc == 17020:
        return "robotics"
    return "imaging" if rpc in _CAMERA_CALLS else None
