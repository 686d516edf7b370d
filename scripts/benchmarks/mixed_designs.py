"""Design problems with real, whole, listed and named variables.

Each function takes a dict, and returns two objectives to minimise and then margins, which must not
be positive. They follow Deb and Goyal, "A Flexible Optimization Procedure for Mechanical Component
Design Based on Genetic Adaptive Search", and Tanabe and Ishibuchi, "An Easy-to-use Real-world
Multi-objective Optimization Problem Suite".
"""

from math import hypot, pi, sqrt

from parsub import Choice, Integer, Real

# Of steel, cast iron, aluminium and brass: strength, two moduli, and the costs of weld and bar.
MATERIALS = {
    "steel": (30e3, 30e6, 12e6, 0.1047, 0.0481),
    "iron": (8e3, 14e6, 6e6, 0.0489, 0.0224),
    "aluminium": (5e3, 10e6, 4e6, 0.5235, 0.2405),
    "brass": (8e3, 16e6, 6e6, 0.5584, 0.2566),
}
WIRES = """0.009 0.0095 0.0104 0.0118 0.0128 0.0132 0.014 0.015 0.0162 0.0173 0.018 0.02 0.023 0.025
0.028 0.032 0.035 0.041 0.047 0.054 0.063 0.072 0.08 0.092 0.105 0.12 0.135 0.148 0.162 0.177 0.192
0.207 0.225 0.244 0.263 0.283 0.307 0.331 0.362 0.394 0.4375 0.5"""


def pressure_vessel(p):
    shell, head, radius, length = p["shell"] / 16, p["head"] / 16, p["radius"], p["length"]
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += shell**2 * (3.1661 * length + 19.84 * radius)
    volume = pi * radius**2 * (length + 4 / 3 * radius)
    return cost, -volume, 0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1296000


def coil_spring(p):
    turns, wire, coil = p["turns"], p["wire"], p["coil"]
    index, stiffness = coil / wire, 11.5e6 * wire**4 / (8 * turns * coil**3)
    stress = ((4 * index - 1) / (4 * index - 4) + 0.615 / index) * 8000 * coil / (pi * wire**3)
    length = 1000 / stiffness + 1.05 * (turns + 2) * wire
    volume = pi**2 * coil * wire**2 * (turns + 2) / 4
    shape = length / 14 - 1, 1 - wire / 0.2, (coil + wire) / 3 - 1, 1 - index / 3
    travel = 50 / stiffness - 1, 1 - 560 / stiffness
    return volume, stress, *shape, *travel, stress / 189e3 - 1, volume / 30 - 1


def welded_beam(p):
    strength, young, shear, weld_cost, bar_cost = MATERIALS[p["material"]]
    weld, height, width, length = p["weld"] / 16, p["height"] / 16, p["width"] / 16, p["length"]
    seam, inertia = length, length * ((weld + height) ** 2 / 4 + length**2 / 12)
    if p["sides"] == "four":
        seam, inertia = length + height, (weld + height + length) ** 3 / 12
    arm = hypot(length, weld + height) / 2
    direct = 6000 / (sqrt(2) * weld * seam)
    twist = 6000 * (14 + length / 2) * arm / (sqrt(2) * weld * inertia)
    stress = sqrt(direct**2 + twist**2 + direct * twist * length / arm)
    buckling = 4.013 * height * width**3 * sqrt(young * shear) / (6 * 14**2)
    buckling *= 1 - height / 56 * sqrt(young / shear)
    cost = (1 + weld_cost) * weld**2 * seam + bar_cost * height * width * (14 + length)
    sag, bending = 24000 * 14**3 / (young * height**3 * width), 504000 / (height**2 * width)
    loads = bending / strength - 1, stress / (0.577 * strength) - 1, 1 - buckling / 6000
    return cost, sag, *loads, sag / 0.25 - 1


def speed_reducer(p):
    b, m, z, l1, l2, d1, d2 = (p[name] for name in VARIABLES[speed_reducer])
    weight = 0.7854 * b * m**2 * (10 * z**2 / 3 + 14.933 * z - 43.0934)
    weight += 7.477 * (d1**3 + d2**3) - 1.508 * b * (d1**2 + d2**2)
    weight += 0.7854 * (l1 * d1**2 + l2 * d2**2)
    first = sqrt((745 * l1 / (m * z)) ** 2 + 1.69e7) / (0.1 * d1**3)
    second = sqrt((745 * l2 / (m * z)) ** 2 + 1.575e8) / (0.1 * d2**3)
    ratios = [27 / (b * m**2 * z), 397.5 / (b * m**2 * z**2), m * z / 40, b / m / 12, 5 * m / b]
    ratios += [1.93 * l1**3 / (m * z * d1**4), 1.93 * l2**3 / (m * z * d2**4)]
    ratios += [(1.5 * d1 + 1.9) / l1, (1.1 * d2 + 1.9) / l2, first / 1300, second / 1100]
    return weight, first, *(ratio - 1 for ratio in ratios)


VARIABLES = {
    pressure_vessel: {
        "shell": Integer(1, 99),
        "head": Integer(1, 99),
        "radius": Real(10, 200),
        "length": Real(10, 240),
    },
    coil_spring: {
        "turns": Integer(1, 70),
        "wire": Choice(map(float, WIRES.split())),
        "coil": Real(0.6, 3),
    },
    welded_beam: {
        "material": Choice(MATERIALS),
        "sides": Choice(["two", "four"]),
        "weld": Integer(1, 32),
        "height": Integer(32, 320),
        "width": Integer(1, 32),
        "length": Real(0.1, 10),
    },
    speed_reducer: {
        "face": Real(2.6, 3.6),
        "module": Real(0.7, 0.8),
        "teeth": Integer(17, 28),
        "first length": Real(7.3, 8.3),
        "second length": Real(7.3, 8.3),
        "first shaft": Real(2.9, 3.9),
        "second shaft": Real(5, 5.5),
    },
}
DESIGNS = {function.__name__: function for function in VARIABLES}
