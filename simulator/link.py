"""Between the wire and the instrument: what a bad link or a power cut does to requests and replies."""

import random

from simulator import clock
from simulator.faults import Fault, FaultKind
from simulator.geocom import END_OF_LINE, SIGN_ON_LINE, Code, Request, format_reply, parse_request
from simulator.instrument import SWITCH_ON, Instrument
from simulator.rig import Rig
from simulator.transport import Output
from simulator.tripod import Knock

_SILENCES = (FaultKind.DEAD_LINK, FaultKind.SILENT_UNTIL_RECONNECT, FaultKind.SILENT_LINK, FaultKind.LOST_REQUEST)
_UNSOLICITED_LINES = (
    SIGN_ON_LINE,
    b"%R1P,0,0:0",
    b"110001+0000A110 21.322+12345678 22.322+09876543 31..00+00054321 ",
    b"\x00\xff\xfe~\x80",
)
_HEX_DIGITS = b"0123456789abcdef"
# A cable that is pulled from a serial port gives no sign but silence.
_UNPLUGGED_REQUESTS = 2


class Link:
    def __init__(self, rig: Rig, instrument: Instrument) -> None:
        self._rig = rig
        self._instrument = instrument
        self._rng = random.Random(rig.seed)
        self._held_back = b""
        self._sign_on_due = False
        self._contacts_until_up = 0.0
        self.plugged_in = True

    def connect(self, serial: bool) -> Output:
        self._rig.trouble.end(FaultKind.SILENT_UNTIL_RECONNECT)
        if not serial:
            self._held_back = b""
            if self._still_down():
                return Output(hang_up=True)
        # It goes out with the first reply: a serial client would flush anything sent sooner.
        self._sign_on_due = self._rig.switches.sign_on
        return Output()

    def receive(self, line: bytes, baud: int | None) -> Output:
        if baud is not None and self._rig.switches.baud not in (0, baud):
            return Output((bytes(self._rng.choices(b"\x00\x80\xe0\xf8\xfe\xff", k=self._rng.randrange(12))),))
        output = Output(hang_up=True) if self._still_down() else self._exchange(line, serial=baud is not None)
        byte_count = len(line) + len(END_OF_LINE) + sum(map(len, output.pieces))
        self._rig.clock.spend("link", clock.exchange_seconds(byte_count, baud))
        return output

    def _still_down(self) -> bool:
        down = self._contacts_until_up > 0
        self._contacts_until_up = max(0, self._contacts_until_up - 1)
        return down or not self.plugged_in

    def _exchange(self, line: bytes, serial: bool) -> Output:
        trouble = self._rig.trouble
        request = parse_request(line)
        if request is not None:
            if self._instrument.system.battery_empty:
                trouble.schedule(Fault(FaultKind.POWER_LOSS))
            trouble.count_request(request.rpc)
        if not trouble.quiet:
            self._disturb_instrument()
            if self._power_fails():
                return Output(hang_up=True)
            if any(trouble.strikes(kind) for kind in _SILENCES):
                return Output()
        reply = self._reply_to(line, request)
        before, self._held_back = self._held_back, b""
        if self._sign_on_due or (self._rig.switches.sign_on and request is not None and request.rpc == SWITCH_ON):
            before += SIGN_ON_LINE + END_OF_LINE
            self._sign_on_due = False
        if trouble.quiet or not reply:
            return Output((before + reply,))
        return self._mistreat(before, reply, serial)

    def _reply_to(self, line: bytes, request: Request | None) -> bytes:
        if request is not None:
            return self._instrument.answer(request) + END_OF_LINE if request.transaction >= 0 else b""
        if line == b"c":
            return b"?" + END_OF_LINE
        return format_reply(0, Code.BAD_ARGUMENTS) + END_OF_LINE if line.startswith(b"%R1Q") else b""

    def _disturb_instrument(self) -> None:
        rig = self._rig
        if rig.trouble.take(FaultKind.KNOCKED_TRIPOD):
            Knock.draw(rig.rng).apply_to(rig.mount)
        if rig.trouble.take(FaultKind.TURNED_TRIPOD):
            Knock.draw(rig.rng, shift=(0.0, 0.0, 0.0), tilt_gon=(0.0, 0.0)).apply_to(rig.mount)
        if rig.trouble.take(FaultKind.SLEEPING_CAMERA):
            self._instrument.cameras.fall_asleep()

    def _power_fails(self) -> bool:
        if outage := self._rig.trouble.take(FaultKind.POWER_LOSS_WITH_SETUP):
            self._instrument.measuring.forget_setup()
        elif not (outage := self._rig.trouble.take(FaultKind.POWER_LOSS)):
            return False
        self._instrument.restart()
        self._instrument.system.change_battery()
        self._held_back = b""
        self._sign_on_due = self._rig.switches.sign_on
        self._contacts_until_up = outage
        return True

    def _mistreat(self, before: bytes, reply: bytes, serial: bool) -> Output:
        strikes = self._rig.trouble.strikes
        if strikes(FaultKind.CLOSED_LINK):
            self._contacts_until_up = _UNPLUGGED_REQUESTS if serial else 0
            return Output(hang_up=True)
        if strikes(FaultKind.UNSOLICITED_LINE):
            before += self._rng.choice(_UNSOLICITED_LINES) + END_OF_LINE
        if strikes(FaultKind.LOST_REPLY):
            return Output((before,))
        if strikes(FaultKind.GARBLED_REPLY):
            reply = self._garbled(reply)
        if strikes(FaultKind.DOUBLED_REPLY):
            reply *= 2
        if strikes(FaultKind.LATE_REPLY):
            self._held_back = reply
            return Output((before,))
        if strikes(FaultKind.SPLIT_REPLY):
            cut = self._rng.randrange(1, len(reply) - 1)
            return Output((before + reply[:cut], reply[cut:-1], reply[-1:]))
        return Output((before + reply,))

    def _garbled(self, reply: bytes) -> bytes:
        """One byte changed. A digit often becomes another digit, which nothing but a checksum reveals."""
        index = self._rng.randrange(len(reply))
        stays_digit = reply[index] in _HEX_DIGITS and self._rng.random() < 0.6
        candidates = _HEX_DIGITS[:10] if stays_digit else range(256)
        wrong = self._rng.choice([candidate for candidate in candidates if candidate != reply[index]])
        return reply[:index] + bytes([wrong]) + reply[index + 1 :]
