from types import SimpleNamespace

import pytest

from bilevel_planner.autopilot.monitor import LinkMonitor
from bilevel_planner.autopilot.telemetry import Estimate


@pytest.mark.parametrize("step", [-1.7e9, -0.2, 0.3, 1e4])
@pytest.mark.parametrize("reset_count", [None, 3])
def test_a_synchronised_clock_that_is_set_anew_is_no_reset_and_no_restart(step, reset_count):
    """PX4's DDS client does this in flight, whenever it restarts its time filter."""
    link = SimpleNamespace(max_odom_rate=50, heartbeat_optional=False, stamps_are_uptime=False)
    warnings = []
    monitor = LinkMonitor(link, SimpleNamespace(warn=warnings.append), 50)
    for count in range(100):
        now, stamp = count / 50, 1.8e9 + count / 50 + step * (count > 50)
        estimate = Estimate(stamp, (4 * now, 0, 2), (4, 0, 0), (0, 0, 0, 1), (0, 0, 0), reset_count)
        assert monitor.accept(estimate, now) == (pytest.approx(0, abs=1e-3), None)
    assert monitor.velocity_bias.value == pytest.approx((0, 0, 0), abs=0.01)
    assert warnings == []
