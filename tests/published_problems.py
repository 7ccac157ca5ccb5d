"""Published nonconvex problems with their known global optima, written as a user of CVXPY would write them.

"Handbook" is Floudas et al., Handbook of Test Problems in Local and Global Optimization (1999). "HS" is Hock and
Schittkowski, Test Examples for Nonlinear Programming Codes (1981).
"""

from functools import partial

import cvxpy as cp
import numpy as np
from cvxpy.nlp import cos, sin

PROBLEMS = {}  # by name: a function that builds the problem, the optimum, and its kind


def published(optimum, kind, name=None):
    def register(build):
        PROBLEMS[name or build.__name__] = build, optimum, kind
        return build

    return register


def least(objective, *constraints):
    return cp.Problem(cp.Minimize(objective), list(constraints))


def most(objective, *constraints):
    return cp.Problem(cp.Maximize(objective), list(constraints))


def between(lower, upper, n=None, **attributes):
    lower, upper = np.broadcast_arrays(*(np.array(end, float) for end in (lower, upper)), np.zeros(n or ()))[:2]
    return cp.Variable(lower.shape, bounds=[lower, upper], **attributes)


def haverly(demand, cost_of_b):
    """Haverly (1978): two crudes meet in a pool, and a third is blended directly."""
    feed, pooled, direct = (cp.Variable(2, nonneg=True) for _ in range(3))
    sulphur, sold = between(1, 3), pooled + direct
    return most(
        np.array([9, 15]) @ sold - np.array([6, cost_of_b]) @ feed - 10 * cp.sum(direct),
        cp.sum(feed) == cp.sum(pooled),
        np.array([3, 1]) @ feed == sulphur * cp.sum(pooled),
        sulphur * pooled + 2 * direct <= cp.multiply([2.5, 1.5], sold),
        sold <= [demand, 200],
    )


for number, (*data, optimum) in enumerate([(100, 16, 400), (600, 16, 600), (100, 13, 750)], 1):
    published(optimum, "pooling", f"haverly_{number}")(partial(haverly, *data))


@published(450, "pooling")
def ben_tal_4():
    """Ben-Tal, Eiger and Gershovitz (1994), in the shares of the pool's three feeds."""
    share, pooled, direct = (cp.Variable(n, nonneg=True) for n in (3, 2, 2))
    flow, sold = cp.outer(share, pooled), pooled + direct
    return most(
        np.array([9, 15]) @ sold - cp.sum(np.array([6, 16, 15]) @ flow) - 10 * cp.sum(direct),
        cp.sum(share) == 1,
        cp.sum(flow[2]) <= 50,
        np.array([3, 1, 1]) @ flow + 2 * direct <= cp.multiply([2.5, 1.5], sold),
        sold <= [100, 200],
    )


@published(-17, "concave QP")
def handbook_2_1():
    x = between(0, 1, 5)
    return least(np.array([42, 44, 45, 47, 47.5]) @ x - 50 * x @ x, np.array([20, 12, 11, 7, 4]) @ x <= 40)


@published(-213, "concave QP")
def handbook_2_2():
    x, y = between(0, 1, 5), cp.Variable(nonneg=True)
    return least(
        -np.array([10.5, 7.5, 3.5, 2.5, 1.5]) @ x - cp.sum_squares(x) / 2 - 10 * y,
        np.array([6, 3, 3, 2, 1]) @ x <= 6.5,
        10 * x[0] + 10 * x[2] + y <= 20,
    )


@published(-15, "concave QP")
def handbook_2_3():
    x, y, z = between(0, 1, 4), between(0, 1, 6), cp.Variable(3, nonneg=True)
    pairs = np.array([[1, 1, 0], [1, 0, 1], [0, 1, 1]])
    return least(
        5 * cp.sum(x - x**2) - cp.sum(y) - cp.sum(z),
        pairs @ (2 * x[:3] + z) <= 10,
        z <= 8 * x[:3],
        z <= 2 * cp.hstack([x[3], y[1], y[3]]) + y[0:5:2],
    )


@published(-39, "concave QP")
def handbook_2_6():
    x = between(0, 1, 10)
    rows = np.array([
        [-2, -6, -1, 0, -3, -3, -2, -6, -2, -2], [6, -5, 8, -3, 0, 1, 3, 8, 9, -3], [-5, 6, 5, 3, 8, -8, 9, 2, 0, -9],
        [9, 5, 0, -9, 1, -8, 3, -9, -9, -3], [-8, 7, -4, -5, -9, 1, -7, -1, 3, -2],
    ])  # fmt: skip
    cost = np.array([48, 42, 48, 45, 44, 41, 47, 42, 45, 46])
    return least(cost @ x - cp.quad_form(x, 50 * np.eye(10)), rows @ x <= [-4, 22, -6, -23, -12])


@published(0.75, "indefinite QP")
def largest_clique():
    """Bomze's (1997) form of Motzkin and Straus: 1 − 1/(2ω) if the largest clique has ω nodes. Here on a 5-cycle."""
    x = cp.Variable(5, nonneg=True)
    return most(2 * x @ x[np.roll(range(5), 1)] + x @ x / 2, cp.sum(x) == 1)


@published(-15, "indefinite QP")
def hs_44():
    x = cp.Variable(4, nonneg=True)
    return least(
        x[0] - x[1] - x[2] - x[0] * x[2] + x[0] * x[3] + x[1] * x[2] - x[1] * x[3],
        np.array([[1, 2], [4, 1], [3, 4]]) @ x[:2] <= [8, 12, 12],
        np.array([[2, 1], [1, 2], [1, 1]]) @ x[2:] <= [8, 8, 5],
    )


@published(-13 / 12, "indefinite QP")
def al_khayyal_falk():
    """Al-Khayyal and Falk (1983). The optimum is at no vertex."""
    x, y = between(0, 5), between(0, 5)
    return least(-x + x * y - y, -6 * x + 8 * y <= 3, 3 * x - y <= 3)


@published(1, "box QP")
def burer_letchford():
    """Burer and Letchford (2009): the smallest box QP on which the SDP and RLT relaxations together have a gap."""
    x = between(0, 1, 3)
    matrix = np.array([[-2.25, -3, -3], [-3, 0, -0.5], [-3, -0.5, 1]])
    return most(cp.quad_form(x, matrix) + np.array([3, 1, 0]) @ x)


@published(12, "box QP")
def petersen_cut():
    """The largest cut of the Petersen graph, which lies at a vertex of the box."""
    edges = np.array([[(k, (k + 1) % 5), (k, k + 5), (k + 5, (k + 2) % 5 + 5)] for k in range(5)]).reshape(-1, 2)
    x = between(-1, 1, 10)
    return most(cp.sum(1 - cp.multiply(x[edges[:, 0]], x[edges[:, 1]])) / 2)


@published(-30665.5387, "QCQP")
def himmelblau_11():
    a, b, c, d, e = between([78, 33, 27, 27, 27], [102, 45, 45, 45, 45])
    levels = cp.hstack([
        85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e,
        80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2,
        9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d,
    ])  # fmt: skip
    cost = 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141
    return least(cost, levels >= [0, 90, 20], levels <= [92, 110, 25])


@published(7049.2480, "QCQP")
def hs_106():
    """The design of three heat exchangers, also Handbook 3.1."""
    area, t = between([100, 1000, 1000], 10000), between(10, 1000, 5)
    return least(
        cp.sum(area),
        0.0025 * (t[0] + t[2]) <= 1,
        0.0025 * (t[1] + t[3] - t[0]) <= 1,
        0.01 * (t[4] - t[1]) <= 1,
        area[0] * t[2] - 833.33252 * t[0] - 100 * area[0] + 83333.333 >= 0,
        area[1] * t[3] - 1250 * t[1] - area[1] * t[0] + 1250 * t[0] >= 0,
        area[2] * t[4] - 1250000 - area[2] * t[1] + 2500 * t[1] >= 0,
    )


@published(-310, "QCQP")
def hesse():
    """Hesse (1973), also Handbook 3.3."""
    x = between([0, 0, 1, 0, 1, 0], [np.inf, np.inf, 5, 6, 5, 10])
    return least(
        -np.array([25, 1, 1, 1, 1, 1]) @ (x - [2, 2, 1, 4, 1, 4]) ** 2,
        (x[[2, 4]] - 3) ** 2 + x[[3, 5]] >= 4,
        np.array([[1, -3], [-1, 1], [1, 1], [-1, -1]]) @ x[:2] <= [2, 2, 6, -2],
    )


@published(np.sqrt(2) / 2, "QCQP")
def five_points():
    """Schaer and Meir (1965): five points in the unit square, as far apart as can be."""
    points, (i, j) = between(0, 1, (5, 2)), np.triu_indices(5, 1)
    return most(cp.min(cp.norm(points[i] - points[j], axis=1)), cp.diff(points[:, 0]) >= 0)


@published(17.0140173, "NLP")
def hs_71():
    x = between(1, 5, 4)
    return least(x[0] * x[3] * cp.sum(x[:3]) + x[2], cp.prod(x) >= 25, cp.sum_squares(x) == 40)


@published(-0.3888114, "NLP")
def reactor_network():
    """Manousiouthakis and Sourlas (1992): two stirred tanks in series."""
    a, b, volume = between(0, 1, 2), between(0, 1, 2), between(1e-5, 16, 2)
    first, second = 0.09755988 * np.array([1, 0.99]), 0.0391908 * np.array([1, 0.9])
    spent_a, spent_b = cp.multiply(first, cp.multiply(a, volume)), cp.multiply(second, cp.multiply(b, volume))
    return least(
        -b[1],
        cp.hstack([1, a[0]]) - a == spent_a,
        cp.hstack([1, a[0] + b[0]]) - a - b == spent_b,
        cp.sum(cp.sqrt(volume)) <= 4,
    )


@published(-5.5080133, "NLP")
def handbook_4_9():
    x, y = between(0, 3), between(0, 4)
    return least(-x - y, y <= 2 * x**4 - 8 * x**3 + 8 * x**2 + 2, y <= 4 * x**4 - 32 * x**3 + 88 * x**2 - 96 * x + 36)


@published(-4.5142017, "NLP")
def stephanopoulos_westerberg():
    """Stephanopoulos and Westerberg (1975): concave costs of scale."""
    x, u = between(0, [3, np.inf]), between(0, [np.inf, 1])
    return least(cp.sum(x**0.6) - 6 * x[0] - 4 * u[0] + 3 * u[1], x[1] - 3 * x[0] - 3 * u[0] == 0, x + 2 * u <= 4)


@published(0.012665233, "NLP")
def spring():
    """Arora's tension spring of least weight."""
    wire, coil, turns = between([0.05, 0.25, 2], [2, 1.3, 15])
    return least(
        (turns + 2) * coil * wire**2,
        coil**3 * turns >= 71785 * wire**4,
        (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire)) + 1 / (5108 * wire**2) <= 1,
        140.45 * wire >= coil**2 * turns,
        wire + coil <= 1.5,
    )


@published(17, "bilevel")
def bard():
    """Bard (1988), with the follower's optimality conditions."""
    x, y, dual = cp.Variable(nonneg=True), cp.Variable(nonneg=True), cp.Variable(4, nonneg=True)
    slack = cp.hstack([3 * x - y - 3, -x + 0.5 * y + 4, -x - y + 7, y])
    stationary = 2 * (y - 1) - 1.5 * x + np.array([1, -0.5, 1, -1]) @ dual == 0
    return least((x - 5) ** 2 + (2 * y + 1) ** 2, slack >= 0, stationary, dual <= 100, cp.multiply(dual, slack) == 0)


@published(-29.2, "bilevel")
def candler_townsley():
    """Candler and Townsley (1982)."""
    x, y, dual = cp.Variable(2, nonneg=True), cp.Variable(3, nonneg=True), between(0, 100, 3)
    own = np.array([[-1, 1, 1], [-1, 2, -0.5], [2, -1, -0.5]])
    slack, reduced = 1 - np.array([[0, 0], [2, 0], [0, 2]]) @ x - own @ y, np.array([1, 1, 2]) + own.T @ dual
    cost = np.array([-8, -4]) @ x + np.array([4, -40, -4]) @ y
    return least(cost, slack >= 0, reduced >= 0, dual @ slack + reduced @ y == 0)


@published(15, "bilevel")
def toll_setting():
    """Labbé, Marcotte and Savard (1998): tolls on two arcs, and a traveller who takes a shortest path."""
    arcs = [(1, 2), (3, 4), (0, 1), (2, 3), (0, 2), (1, 3), (2, 4), (0, 4)]
    length = np.array([2, 2, 2, 0, 9, 10, 12, 21])
    incidence = np.array([[(node == head) - (node == tail) for tail, head in arcs] for node in range(5)])
    toll, flow, distance = between(0, 30, 2), between(0, 1, 8), cp.Variable(5)
    cost = length + cp.hstack([toll, np.zeros(6)])
    return most(
        toll @ flow[:2],
        incidence @ flow == [-1, 0, 0, 0, 1],
        incidence.T @ distance <= cost,
        cost @ flow == distance[4] - distance[0],
    )


@published(7.6671801, "MINLP")
def kocis_grossmann():
    """Kocis and Grossmann (1988), also Handbook 12.2.1."""
    x, y = cp.Variable(2, nonneg=True), cp.Variable(3, boolean=True)
    return least(
        np.array([2, 3]) @ x + np.array([1.5, 2, -0.5]) @ y,
        x[0] ** 2 + y[0] == 1.25,
        x[1] ** 1.5 + 1.5 * y[1] == 3,
        x[0] + y[0] <= 1.6,
        1.333 * x[1] + y[1] <= 3,
        y[2] <= y[0] + y[1],
    )


@published(1.0765431, "MINLP")
def handbook_12_2_2():
    x, y = between([0.2, -2.22554], [1, -1]), cp.Variable(boolean=True)
    cost = -0.7 * y + 5 * (x[0] - 0.5) ** 2 + 0.8
    return least(cost, -cp.exp(x[0] - 0.2) <= x[1], x[1] + 1.1 * y <= -1, x[0] - 1.2 * y <= 0.2)


@published(4.5795824, "MINLP")
def yuan():
    """Yuan, Zhang, Pibouleau and Domenech (1988), also Handbook 12.2.3."""
    x, y = cp.Variable(3, nonneg=True), cp.Variable(4, boolean=True)
    return least(
        cp.sum_squares(y[:3] - [1, 2, 1]) - cp.log(y[3] + 1) + cp.sum_squares(x - [1, 2, 3]),
        cp.sum(y[:3]) + cp.sum(x) <= 5,
        y[2] ** 2 + cp.sum_squares(x) <= 5.5,
        y + x[[0, 1, 2, 0]] <= [1.2, 1.8, 2.5, 1.2],
        y[[1, 2, 1]] ** 2 + x[[1, 2, 2]] ** 2 <= [1.64, 4.25, 4.64],
    )


@published(6.0097589, "MINLP")
def duran_grossmann():
    """Duran and Grossmann (1986), the first synthesis problem."""
    x, y = between(0, [2, 2, 1]), cp.Variable(3, boolean=True)
    first, second = cp.log(x[1] + 1), cp.log(x[0] - x[1] + 1)
    return least(
        np.array([5, 6, 8]) @ y + 10 * x[0] - 7 * x[2] - 18 * first - 19.2 * second + 10,
        0.8 * first + 0.96 * second >= 0.8 * x[2],
        first + 1.2 * second - x[2] - 2 * y[2] >= -2,
        x[1] <= x[0],
        x[1] <= 2 * y[0],
        x[0] - x[1] <= 2 * y[1],
        y[0] + y[1] <= 1,
    )


@published(6059.7143, "MINLP")
def pressure_vessel():
    """Sandgren (1990), with plates in sixteenths of an inch."""
    (shell, head), (radius, length) = 0.0625 * between(1, 99, 2, integer=True), between(10, 200, 2)
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2 + shell**2 * (3.1661 * length + 19.84 * radius)
    volume = np.pi * radius**2 * length + 4 / 3 * np.pi * radius**3
    return least(cost, shell >= 0.0193 * radius, head >= 0.00954 * radius, volume >= 1296000)


@published(-1.0316285, "test function")
def six_hump_camel():
    x, y = between(-3, 3), between(-2, 2)
    return least(4 * x**2 - 2.1 * x**4 + x**2 * x**4 / 3 + x * y - 4 * y**2 + 4 * y**4)


@published(0.39788736, "test function")
def branin():
    x, y = between(-5, 10), between(0, 15)
    return least((y - 5.1 / (4 * np.pi**2) * x**2 + 5 / np.pi * x - 6) ** 2 + 10 * (1 - 1 / (8 * np.pi)) * cos(x) + 10)


@published(0, "test function")
def rosenbrock():
    x = between(-5, 10, 4)
    return least(100 * cp.sum_squares(x[1:] - x[:-1] ** 2) + cp.sum_squares(1 - x[:-1]))


@published(0, "test function")
def rastrigin():
    x = between(-5.12, 5.12, 3)
    return least(30 + cp.sum(x**2 - 10 * cos(2 * np.pi * x)))


@published(-39.1661657 * 4, "test function")
def styblinski_tang():
    x = between(-5, 5, 4)
    return least(cp.sum(x**4 - 16 * x**2 + 5 * x) / 2)


@published(-1.9132230, "test function")
def mccormick():
    x, y = between(-1.5, 4), between(-3, 4)
    return least(sin(x + y) + (x - y) ** 2 - 1.5 * x + 2.5 * y + 1)


@published(-3.8627798, "test function")
def hartmann_3():
    x = between(0, 1, 3)
    steepness = np.array([[3, 10, 30], [0.1, 10, 35]] * 2)
    centres = 1e-4 * np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]])
    distances = cp.sum(cp.multiply(steepness, (x[None] - centres) ** 2), axis=1)
    return least(-np.array([1, 1.2, 3, 3.2]) @ cp.exp(-distances))


@published(-10.1531997, "test function")
def shekel_5():
    x = between(0, 10, 4)
    centres = np.array([[4] * 4, [1] * 4, [8] * 4, [6] * 4, [3, 7, 3, 7]])
    return least(-cp.sum(1 / (cp.sum((x[None] - centres) ** 2, axis=1) + np.array([0.1, 0.2, 0.2, 0.4, 0.4]))))


@published(7.9167274, "test function")
def x_sin_x():
    x = between(0, 10)
    return most(x * sin(x))
