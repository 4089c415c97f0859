"""Bytes to and from the instrument, over TCP or a serial port."""

import contextlib
import re
import socket
import time
from typing import Protocol

import serial

from station.errors import LinkError, LinkLost

DEFAULT_BAUD = 115200
COMMON_BAUDS = (115200, 19200, 9600, 57600, 38400)


class Link(Protocol):
    name: str
    bytes_per_second: float | None
    """The limit of a serial line. None for TCP, which also checks its own data."""

    def open(self, timeout: float) -> None: ...

    def close(self) -> None: ...

    def send(self, data: bytes) -> None: ...

    def receive(self, timeout: float) -> bytes:
        """Whatever has arrived; empty if nothing does in time."""
        ...


def parse_link(text: str) -> "TcpLink | SerialLink":
    if (tcp := re.fullmatch(r"tcp://(?:\[([^]]+)]|([^:/\s]+)):([0-9]{1,5})/?", text)) and 0 < int(tcp[3]) < 65536:
        return TcpLink(tcp[1] or tcp[2], int(tcp[3]))
    if port := re.fullmatch(r"serial:([^?]+)(?:\?baud=([1-9][0-9]{2,6}))?", text):
        return SerialLink(port[1], int(port[2] or DEFAULT_BAUD))
    raise LinkError(
        f"{text!r} is not a link. Write tcp://HOST:PORT (GeoCOM's port is 1212) or serial:DEVICE[?baud=N], "
        "such as serial:COM3?baud=115200."
    )


class TcpLink:
    bytes_per_second: float | None = None

    def __init__(self, host: str, port: int) -> None:
        self.name = f"tcp://[{host}]:{port}" if ":" in host else f"tcp://{host}:{port}"
        self._address = (host, port)
        self._socket: socket.socket | None = None

    def open(self, timeout: float) -> None:
        try:
            self._socket = socket.create_connection(self._address, timeout)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except (OSError, UnicodeError) as error:
            raise LinkError(
                f"Cannot connect to {self.name}: {getattr(error, 'strerror', None) or error}. Check the cable or WLAN, "
                "the address, and that the instrument is on with GeoCOM switched on for this port."
            ) from error

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None

    def _connected(self) -> socket.socket:
        if self._socket is None:
            raise LinkLost("the connection is closed")
        return self._socket

    def send(self, data: bytes) -> None:
        try:
            self._connected().sendall(data)
        except OSError as error:
            raise LinkLost(f"the connection broke: {error}") from error

    def receive(self, timeout: float) -> bytes:
        connection = self._connected()
        try:
            connection.settimeout(timeout)
            data = connection.recv(65536)
        except TimeoutError:
            return b""
        except OSError as error:
            raise LinkLost(f"the connection broke: {error}") from error
        if not data:
            raise LinkLost("the instrument closed the connection")
        return data


class SerialLink:
    # Changing a port's time-out reconfigures it, which upsets some USB adapters, so it is polled instead.
    _POLL_SECONDS = 0.05

    def __init__(self, device: str, baud: int) -> None:
        self.name = f"serial:{device}?baud={baud}"
        self.bytes_per_second: float | None = baud / 10  # 8N1
        self.device, self.baud = device, baud
        self._port: serial.Serial | None = None

    def open(self, timeout: float) -> None:
        try:
            self._port = serial.Serial(
                self.device, self.baud, timeout=self._POLL_SECONDS, write_timeout=timeout, exclusive=True
            )
        except (OSError, ValueError) as error:
            raise LinkError(
                f"Cannot open {self.name}: {error}. Check the port's name, the adapter's driver, "
                "and that no other program holds the port."
            ) from error

    def close(self) -> None:
        if self._port is not None:
            with contextlib.suppress(OSError):  # the adapter may be gone
                self._port.close()
            self._port = None

    def _opened(self) -> serial.Serial:
        if self._port is None:
            raise LinkLost("the port is closed")
        return self._port

    def send(self, data: bytes) -> None:
        try:
            self._opened().write(data)
        except OSError as error:
            raise LinkLost(f"the port broke: {error}") from error

    def receive(self, timeout: float) -> bytes:
        port, deadline = self._opened(), time.monotonic() + timeout
        try:
            while not (data := port.read(port.in_waiting or 1)) and time.monotonic() < deadline:
                pass
        except OSError as error:
            raise LinkLost(f"the port broke: {error}") from error
        return data


def serial_ports() -> dict[str, str]:
    """Each as it is shown, such as "COM3 (USB Serial Port)", with its device. COM3 comes before COM10."""
    from serial.tools.list_ports import comports

    ports = {}
    for port in sorted(comports()):
        description = (port.description or "").removesuffix(f" ({port.device})")
        says_more = description not in ("", "n/a", port.name)
        ports[f"{port.device} ({description})" if says_more else port.device] = port.device
    return ports
