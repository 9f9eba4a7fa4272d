"""Independent answers for the paper's methods: polynomial coefficients and dense matrices."""

import math

import numpy as np
from scipy.linalg import block_diag

from bilevel_planner import Problem
from bilevel_planner.solver.bilevel.first_guess import first_guess
from bilevel_planner.solver.bilevel.formulation import formulate


def started(document):
    """Return a problem's form and first iterate."""
    form = formulate(Problem.from_dict(document), "gradient")
    return form, first_guess(form, None)


def dense_qp(durations, derivative, continuity):
    """Return P, the continuity rows, and a function that gives the row of a knot's derivative."""
    size, pieces = 2 * continuity + 2, len(durations)

    def row(piece, time, order):
        result = np.zeros((pieces, size))
        result[piece] = [math.perm(p, order) * time ** max(p - order, 0) for p in range(size)]
        return result.ravel()

    def at_knot(knot, order):
        return row(knot, 0.0, order) if knot < pieces else row(knot - 1, durations[-1], order)

    factors = np.array([math.perm(p, derivative) for p in range(size)], float)
    powers = np.maximum(np.add.outer(range(size), range(size)) - 2 * derivative + 1, 1)
    cost = block_diag(*(np.outer(factors, factors) * t**powers / powers for t in durations))
    joints = [
        row(i, durations[i], order) - at_knot(i + 1, order)
        for i in range(pieces - 1)
        for order in range(continuity + 1)
    ]
    return cost, joints, at_knot


def kkt_solve(durations, derivative, continuity, given):
    """Return [piece, axis, power] and the cost. `given` maps (knot, order) to its values."""
    cost, joints, at_knot = dense_qp(durations, derivative, continuity)
    rows = np.array([*joints, *(at_knot(*key) for key in given)])
    values = np.array(list(given.values()), float)
    system = np.block([[2 * cost, rows.T], [rows, np.zeros((len(rows),) * 2)]])
    right = np.vstack([np.zeros((len(cost) + len(joints), values.shape[1])), values])
    sigma = np.linalg.solve(system, right)[: len(cost)]
    pieces = sigma.reshape(len(durations), -1, values.shape[1]).transpose(0, 2, 1)
    return pieces, np.trace(sigma.T @ cost @ sigma)


def central_differences(function, point, step=1e-5):
    nudges = step * np.eye(point.size).reshape(-1, *point.shape)
    rises = [function(point + nudge) - function(point - nudge) for nudge in nudges]
    return np.reshape(rises, point.shape) / (2 * step)
