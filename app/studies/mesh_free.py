"""The paper's problem solved with no mesh, by an independent program.

It used the disk's exact Stokes modes, a million characteristics traced backward, and a Fourier
solve for the mix-norm. Two samplings agreed to 0.15 %, and to 1 % at an amplitude of 100.
"""

Control = dict[str, list[float]]

# Mode: the largest speed at the wall for a unit force, at t = 0.1, at t = 1 and when steady.
WALL_SPEEDS = {
    "1": (0.46921, 1.70880, 2.0),
    "cos1": (0.30684, 0.39999, 0.4),
    "cos2": (0.20941, 0.22222, 0.22222),
}

# Coefficients, mix-norm, and the relative error allowed at degree 2 and h = 0.025.
MIX_NORMS: list[tuple[Control, float, float]] = [
    ({"1": [0]}, 0.25829, 0.001),
    ({"1": [-2.06, 11.81]}, 0.24902, 0.003),
    ({"cos1": [10, 0], "sin1": [0, 10]}, 0.17220, 0.003),
    ({"cos2": [10, 0], "sin2": [0, 20]}, 0.18436, 0.003),
    ({"1": [20, -25, 10], "cos1": [-15, 30, 5], "sin2": [25, 10, -30]}, 0.16505, 0.005),
    ({"1": [49]}, 0.1120, 0.015),
    ({"cos1": [43]}, 0.1174, 0.015),
    ({"sin1": [60]}, 0.1293, 0.015),
    ({"cos2": [54]}, 0.1817, 0.015),
    ({"sin2": [32]}, 0.1199, 0.015),
    ({"1": [100]}, 0.0636, 0.05),
    ({"cos1": [100]}, 0.0656, 0.05),
    ({"sin1": [100]}, 0.117, 0.05),
    ({"cos2": [100]}, 0.184, 0.05),
    ({"sin2": [100]}, 0.100, 0.05),
]

# Coefficients, and the Riesz coefficients of the gradient there.
GRADIENTS: list[tuple[Control, Control]] = [
    ({"1": [15, 15]}, {"1": [8.96e-5, 1.692e-4]}),
    ({"1": [5, 5]}, {"1": [-2.88e-5, -8.41e-5]}),
    (
        {"cos1": [10, 0], "sin1": [0, 10]},
        {"cos1": [-6.16e-4, -1.91e-4], "sin1": [3.39e-4, 2.86e-4]},
    ),
]

# Of the control in run/benchmark.yml.
BENCHMARK_MIX_NORM, BENCHMARK_COST = 0.05533, 3.230e-3


def mix_norm(control: Control) -> float | None:
    return next((value for known, value, _ in MIX_NORMS if known == control), None)


def gradient(control: Control) -> Control | None:
    return next((value for known, value in GRADIENTS if known == control), None)
