import itertools
import os
import select
import socket
import time

import pytest

pytest.importorskip("pymavlink")
pytest.importorskip("serial")

from pymavlink.dialects.v20 import common as mavlink
from support.autopilot.mavlink_face import free_port

from bilevel_planner.autopilot.firmware import PX4, FlightMode
from bilevel_planner.autopilot.mavlink_link import MavlinkLink
from bilevel_planner.autopilot.ports import port_at
from bilevel_planner.autopilot.telemetry import Heartbeat, Remark
from bilevel_planner.errors import InvalidProblem

HEARD = Heartbeat(PX4, True, FlightMode.OFFBOARD)


def beat(system=1, kind=2, autopilot=12):
    message = mavlink.MAVLink_heartbeat_message(kind, autopilot, 129, 0x60000, 4, 3)
    return message.pack(mavlink.MAVLink(None, system, 1))


class Polled:
    """A link whose clock gains a second at each poll."""

    def __init__(self, url, system_id=0):
        self.port, self._clock = port_at(url), itertools.count()
        self.link = MavlinkLink(self.port, url, system_id)

    def poll(self):
        return list(self.link.poll(float(next(self._clock))))

    def until(self, condition=bool):
        for _ in range(2000):
            if condition(reports := self.poll()):
                return reports
            time.sleep(0.005)
        pytest.fail(self.link.silence_hint())


def readable(handle):
    return bool(select.select([handle], [], [], 0)[0])


def test_tcp_waits_for_its_server_and_connects_again_when_that_restarts():
    number = free_port(socket.SOCK_STREAM)
    ours = Polled(f"tcp:localhost:{number}")
    ours.until(lambda _: "refused" in ours.link.silence_hint())
    with socket.create_server(("127.0.0.1", number)) as server:
        for _ in range(2):
            ours.until(lambda _: readable(server))
            with server.accept()[0] as peer:
                peer.sendall(b"\x01noise" + beat()[:7])
                ours.poll()
                peer.sendall(beat()[7:])
                assert ours.until() == [HEARD]
                assert peer.recv(1) == b"\xfd"
    ours.port.close()


def test_tcpin_takes_one_client_after_another():
    number = free_port(socket.SOCK_STREAM)
    ours = Polled(f"tcpin:127.0.0.1:{number}")
    ours.poll()
    for _ in range(2):
        with socket.create_connection(("127.0.0.1", number)) as peer:
            peer.sendall(beat())
            assert ours.until() == [HEARD]
    ours.port.close()


def test_udpout_speaks_first_and_takes_only_the_copter_that_it_is_told_to():
    with socket.socket(type=socket.SOCK_DGRAM) as peer:
        peer.bind(("127.0.0.1", 0))
        ours = Polled(f"udpout:127.0.0.1:{peer.getsockname()[1]}", system_id=5)
        ours.until(lambda _: readable(peer))
        ground_station, plane = beat(255, 6, 8), beat(9, 1, 3)
        peer.sendto(ground_station + plane + beat(1) + beat(5), peer.recvfrom(999)[1])
        assert ours.until() == [
            Remark("ignoring vehicle 9: it is not a multicopter"),
            Remark("ignoring vehicle 1: this node flies vehicle 5"),
            HEARD,
        ]
    ours.port.close()


def test_a_serial_device_may_come_and_go_and_its_rates_fit_its_baud(tmp_path):
    ours = Polled(f"{tmp_path}/tty,57600")
    assert ours.link.max_send_rate * 65 <= 5760 > ours.link.max_odom_rate * 245
    for _ in range(2):
        ours.until(lambda _: "could not open" in ours.link.silence_hint())
        master, device = os.openpty()
        (tmp_path / "tty").symlink_to(os.ttyname(device))
        ours.until(lambda _, master=master: readable(master))
        os.write(master, beat())
        assert ours.until() == [HEARD]
        for _ in range(2000):  # far more than there is room for, which must not block
            ours.link.write(bytes(100))
        (tmp_path / "tty").unlink()
        os.close(master)
        os.close(device)


@pytest.mark.parametrize(
    "url", ["", "udpin:14540", "udpin:127.0.0.1:70000", "ws:127.0.0.1:1", "log.tlog", "/dev/x,fast"]
)
def test_a_bad_address_is_refused_with_the_forms_that_there_are(url):
    with pytest.raises(InvalidProblem, match="must be udpin:HOST:PORT"):
        port_at(url)
