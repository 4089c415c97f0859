"""Serving lines on a local TCP port or a pseudo-terminal, from a background thread."""

import os
import select
import socket
import struct
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import NamedTuple

HOST = "127.0.0.1"
_INPUT_BUFFER_BYTES = 65_536
_STALLED_CLIENT_SECONDS = 5.0
# Without a real pause the pieces of a split reply would be joined again before the client reads them.
_PAUSE_BETWEEN_PIECES = 0.003


class Output(NamedTuple):
    pieces: tuple[bytes, ...] = ()
    hang_up: bool = False


class _LineBuffer:
    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The lines completed by CR LF. A bare LF discards what came before it."""
        *lines, pending = (self._pending + data).split(b"\n")
        self._pending = pending[-_INPUT_BUFFER_BYTES:]
        return [line[:-1] for line in lines if len(line) > 1 and line.endswith(b"\r")]


class LineServer(ABC):
    """Something that answers lines. Its state outlives any connection, and any one call of a serve method."""

    @abstractmethod
    def on_connect(self, serial: bool) -> Output:
        """A client has connected, or has opened the serial port."""

    @abstractmethod
    def on_line(self, line: bytes, baud: int | None) -> Output:
        """A line has come, without its line end: at the client's baud rate, or over TCP if that is None."""

    @contextmanager
    def serve_tcp(self, port: int = 0) -> Iterator[str]:
        """Listen on 127.0.0.1 and yield the link. Port 0 picks a free one. A new connection replaces the old."""
        with socket.create_server((HOST, port)) as listener:
            link = f"tcp://{HOST}:{listener.getsockname()[1]}"
            with _in_background(lambda stop: _run_tcp(self, listener, stop)):
                yield link

    @contextmanager
    def serve_pty(self) -> Iterator[str]:
        """Open a pseudo-terminal and yield the link."""
        with ExitStack() as resources:
            terminal = _Terminal(resources)
            with _in_background(lambda stop: _run_pty(self, terminal, stop)):
                yield f"serial:{terminal.device}"


@contextmanager
def _in_background(run: Callable[[socket.socket], None]) -> Iterator[None]:
    """`run` is given a socket that becomes readable when it must return."""
    stop, trigger = socket.socketpair()
    thread = threading.Thread(target=run, args=(stop,), name="simulator", daemon=True)
    thread.start()
    try:
        yield
    finally:
        trigger.close()
        thread.join()
        stop.close()


def _deliver(output: Output, write: Callable[[bytes], None]) -> None:
    for index, piece in enumerate(output.pieces):
        if index:
            time.sleep(_PAUSE_BETWEEN_PIECES)
        write(piece)


class _Connection:
    def __init__(self, client: socket.socket) -> None:
        self.socket = client
        self._buffer = _LineBuffer()
        client.settimeout(_STALLED_CLIENT_SECONDS)
        with suppress(OSError):  # Some systems refuse options on a connection that the client has already reset.
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    @property
    def is_open(self) -> bool:
        return self.socket.fileno() >= 0

    def serve_arrived_lines(self, server: LineServer) -> None:
        try:
            data = self.socket.recv(_INPUT_BUFFER_BYTES)
        except OSError:
            data = b""
        if not data:
            self.socket.close()
        for line in self._buffer.feed(data):
            if self.is_open:
                self.send(server.on_line(line, None))

    def send(self, output: Output) -> None:
        try:
            _deliver(output, self.socket.sendall)
        except OSError:
            self.socket.close()
        if output.hang_up:
            self.socket.close()


def _run_tcp(server: LineServer, listener: socket.socket, stop: socket.socket) -> None:
    listener.setblocking(False)
    connection: _Connection | None = None
    try:
        while True:
            clients = [connection.socket] if connection and connection.is_open else []
            readable = select.select([stop, listener, *clients], [], [])[0]
            if stop in readable:
                return
            if connection and connection.socket in readable:
                connection.serve_arrived_lines(server)
            if listener in readable:
                try:
                    client = listener.accept()[0]
                except (BlockingIOError, ConnectionError):  # The client has given up already.
                    continue
                if connection:
                    connection.socket.close()
                connection = _Connection(client)
                connection.send(server.on_connect(serial=False))
    finally:
        listener.close()
        if connection:
            connection.socket.close()


class _Terminal:
    """The client's end is held open here too, so that the terminal survives the client closing it."""

    device: str
    master: int
    baud: Callable[[], int]
    flushed_flag: int

    def __init__(self, resources: ExitStack) -> None:
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals; serve over TCP instead")
        else:
            import fcntl
            import termios
            import tty

            self.master, client_end = os.openpty()
            resources.callback(os.close, self.master)
            resources.callback(os.close, client_end)
            tty.setraw(client_end)
            os.set_blocking(self.master, False)
            # Packet mode reports that the client flushed its input, which serial libraries do on opening a port.
            fcntl.ioctl(self.master, termios.TIOCPKT, struct.pack("i", 1))
            self.flushed_flag = termios.TIOCPKT_FLUSHREAD
            self.device = os.ttyname(client_end)
            rates = {
                code: int(name[1:]) for name, code in vars(termios).items() if name[0] == "B" and name[1:].isdigit()
            }
            self.baud = lambda: rates.get(termios.tcgetattr(client_end)[5]) or 38_400

    def write(self, data: bytes) -> None:
        """Like a serial line, drops what nobody reads."""
        while data:
            try:
                data = data[os.write(self.master, data) :]
            except BlockingIOError:
                if not select.select([], [self.master], [], 0.2)[1]:
                    return


def _run_pty(server: LineServer, terminal: _Terminal, stop: socket.socket) -> None:
    buffer = _LineBuffer()
    while stop.fileno() not in select.select([stop.fileno(), terminal.master], [], [])[0]:
        try:
            packet = os.read(terminal.master, _INPUT_BUFFER_BYTES)
        except BlockingIOError:
            continue
        baud = terminal.baud()
        if packet[0] & terminal.flushed_flag:
            _deliver(server.on_connect(serial=True), terminal.write)
        for line in buffer.feed(packet[1:]):
            _deliver(server.on_line(line, baud), terminal.write)
