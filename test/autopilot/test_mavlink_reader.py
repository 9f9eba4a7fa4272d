import random

import pytest

pytest.importorskip("pymavlink")

from pymavlink.dialects.v20 import common as mavlink

from bilevel_planner.autopilot.mavlink_reader import MavlinkReader


@pytest.mark.parametrize("noisy", [False, True])
def test_wanted_messages_are_found_in_any_pieces_of_either_version_signed_or_not(noisy):
    rng, sender, stream = random.Random(0), mavlink.MAVLink(None, 1, 1), b""
    sender.signing.secret_key = bytes(32)
    for count in range(300):
        old = count % 3 == 0
        sender.signing.sign_outgoing = count % 3 == 1
        stream += sender.attitude_encode(0xFDFEFDFE, 1, 2, 3, 4, 5, 6).pack(sender, old)
        stream += rng.randbytes(rng.randrange(30)) if noisy and count % 10 == 0 else b""
        stream += sender.heartbeat_encode(2, 12, 0, count, 4).pack(sender, old)
    reader, found = MavlinkReader(), []
    while stream:
        size = rng.randrange(1, 200)
        found += [message.custom_mode for message in reader.read(stream[:size], {0})]
        stream = stream[size:]
    assert found == sorted(set(found) & set(range(300)))
    assert len(found) >= (280 if noisy else 300)
