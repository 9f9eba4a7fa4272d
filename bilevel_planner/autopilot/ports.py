"""UDP, TCP and serial ports at pymavlink's addresses, which never block and reopen themselves.

pymavlink's own connections block while TCP connects, send UDP to every peer that was ever heard,
and run a file whose path has /bin/ in it. So only its messages are used.
"""

from __future__ import annotations

import contextlib
import math
import os
import re
import socket
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from typing import Any

from bilevel_planner import checks
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.extras import require

_NETWORK = re.compile(r"(?:(udpin|udpout|udp|tcpin|tcp):|(?!udp|tcp))([\w.-]*):(\d{1,5})")
_SERIAL = re.compile(r"(/[^,]+)(?:,(\d{3,8}))?")
_DEFAULT_BAUD = 115_200  # as in pymavlink
_BITS_PER_BYTE = 10  # with the start and stop bits
_REOPEN_AFTER = 1.0  # s
_CHUNK = 65_536  # bytes
_MOST_READS = 500  # in one call, so that a flood cannot hold up the setpoints
_LARGEST_PORT = 65_535
_TCP_PATIENCE = 3_000  # ms that sent data may go unacknowledged, and so grow stale


class Port(ABC):
    """`fault` says why it is closed, if it is."""

    bytes_per_second = math.inf

    def __init__(self) -> None:
        self._handle: Any = None
        self._opened, self.fault = -math.inf, ""

    def read(self, now: float) -> Iterator[tuple[Hashable, bytes]]:
        """Yield who sent each piece of data that is waiting, and the data."""
        with self._closing_on_error():
            if self._handle is None and abs(now - self._opened) >= _REOPEN_AFTER:
                self._opened = now
                self._open()
            for _ in range(_MOST_READS if self._handle else 0):
                yield self._receive()
                self.fault = ""

    def write(self, data: bytes, peer: Hashable) -> None:
        """Send what there is room for. Data that had to wait would be stale."""
        if self._handle:
            with self._closing_on_error():
                self._send(data, peer)

    def close(self) -> None:
        if self._handle:
            self._handle.close()
        self._handle = None

    @contextlib.contextmanager
    def _closing_on_error(self) -> Iterator[None]:
        try:
            yield
        except BlockingIOError:
            pass
        except OSError as error:
            self.fault = str(error)
            self.close()

    @abstractmethod
    def _open(self) -> None: ...

    @abstractmethod
    def _receive(self) -> tuple[Hashable, bytes]:
        """Raise BlockingIOError if nothing is waiting."""

    @abstractmethod
    def _send(self, data: bytes, peer: Any) -> None: ...


class _UdpPort(Port):
    def __init__(self, address: tuple[str, int], listens: bool) -> None:
        super().__init__()
        self._address, self._listens = address, listens

    def _open(self) -> None:
        self._handle = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._handle.setblocking(False)
        if self._listens:
            self._handle.bind(self._address)

    def _receive(self) -> tuple[Hashable, bytes]:
        data, peer = self._handle.recvfrom(_CHUNK)
        return peer, data

    def _send(self, data: bytes, peer: Any) -> None:
        if peer or not self._listens:
            self._handle.sendto(data, peer if self._listens else self._address)


class _TcpPort(Port):
    def __init__(self, address: tuple[str, int], listens: bool) -> None:
        super().__init__()
        self._address, self._listens = address, listens
        self._server: socket.socket | None = None

    def _open(self) -> None:
        if self._listens:
            self._server = self._server or socket.create_server(self._address)
            self._server.setblocking(False)
            self._handle, _ = self._server.accept()
        else:
            self._handle = socket.socket()
        self._handle.setblocking(False)
        self._handle.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if hasattr(socket, "TCP_USER_TIMEOUT"):  # Linux
            self._handle.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _TCP_PATIENCE)
        if not self._listens:
            self._handle.connect(self._address)  # goes on in the background

    def _receive(self) -> tuple[Hashable, bytes]:
        if data := self._handle.recv(_CHUNK):
            return None, data
        raise ConnectionError("the other end closed the connection")

    def _send(self, data: bytes, peer: Any) -> None:
        self._handle.send(data)


class _SerialPort(Port):
    def __init__(self, device: str, baud: int) -> None:
        super().__init__()
        self._serial, self._device, self._baud = require("serial", "mavlink"), device, baud
        self.bytes_per_second = baud / _BITS_PER_BYTE

    def _open(self) -> None:
        try:
            self._handle = self._serial.Serial(self._device, self._baud, timeout=0, exclusive=True)
        except ValueError as error:  # a baud rate that the device does not have
            raise OSError(error) from error

    def _receive(self) -> tuple[Hashable, bytes]:
        if data := self._handle.read(_CHUNK):
            return None, data
        raise BlockingIOError

    def _send(self, data: bytes, peer: Any) -> None:
        os.write(self._handle.fileno(), data)  # pyserial's own write spins on a full buffer


def port_at(url: Any) -> Port:
    text = url if isinstance(url, str) else ""
    if serial := _SERIAL.fullmatch(text):
        return _SerialPort(serial[1], int(serial[2] or _DEFAULT_BAUD))
    network = _NETWORK.fullmatch(text)
    if not network or not 0 < int(network[3]) <= _LARGEST_PORT:
        forms = "udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT, tcpin:HOST:PORT or /DEVICE,BAUD"
        raise InvalidProblem(f"must be {forms}; got {checks.shown(url)}")
    try:  # now, since looking up a name can block
        address = socket.gethostbyname(network[2]), int(network[3])
    except (OSError, UnicodeError) as error:
        raise InvalidProblem(f"cannot find the host {checks.shown(network[2])}: {error}") from None
    kind = network[1] or "udpin"
    if kind.startswith("tcp"):
        return _TcpPort(address, listens=kind == "tcpin")
    return _UdpPort(address, listens=kind != "udpout")
