import io

import numpy as np
import pytest
from scipy.interpolate import PPoly
from scipy.spatial.transform import Rotation

from bilevel_planner import Trajectory
from bilevel_planner.formats.samples import sample_times, write_samples


@pytest.mark.parametrize(
    ("duration", "rate", "times"),
    [(1, 2, [0, 0.5, 1]), (1.1, 2, [0, 0.5, 1, 1.1]), (1 + 1e-12, 1, [0, 1]), (1, 1e-9, [0, 1])],
)
def test_samples_are_evenly_spaced_and_end_with_the_flight(duration, rate, times):
    assert sample_times(duration, rate).tolist() == pytest.approx(times)


def test_every_column_agrees_with_the_polynomials_and_with_newtons_laws():
    coefficients = np.random.default_rng(0).normal(size=(1, 4, 6)) * 0.3
    coefficients[0, 0, 0] = 5e6
    curve = PPoly(coefficients.transpose(2, 0, 1)[::-1], [0, 1])
    file, counts, times = io.StringIO(), [], sample_times(1, 6000)
    write_samples(Trajectory([1], coefficients), times, file, counts.append)
    table = np.genfromtxt(file.getvalue().splitlines(), delimiter=",", names=True)
    assert len(table) == sum(counts) == 6001

    def columns(prefix, axes="xyz"):
        return np.column_stack([table[prefix + axis] for axis in axes])

    def close(found, expected, tolerance=1e-7):
        np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)

    close(table["t"], times)
    for order, prefix in enumerate(["", "v", "a", "j", "s"]):
        close(columns(prefix), curve(times, order)[:, :3])
    for order, name in enumerate(["yaw", "yaw_rate", "yaw_acceleration"]):
        close(table[name], curve(times, order)[:, 3])
    attitude = Rotation.from_quat(columns("q", "xyzw"))
    close(attitude.apply(np.outer(table["thrust"], [0, 0, 1])), np.add(columns("a"), [0, 0, 9.81]))
    close(attitude.as_euler("ZYX")[:, 0], table["yaw"])
    close((attitude[:-2].inv() * attitude[2:]).as_rotvec() * 3000, columns("w")[1:-1], 1e-4)
