"""Objectives with known minima, and a harness that searches them and keeps what it saw."""

from dataclasses import asdict

import numpy as np
from mpi4py import MPI

from stokesmix.search.methods.paper.line_methods import ConjugateGradient, SteepestDescent
from stokesmix.search.methods.quasi_newton import QuasiNewton
from stokesmix.transport.stepping.steppers import Stage
from stokesmix.search.loop import search
from stokesmix.search.selection.symmetries import NO_SYMMETRIES

METHODS = {"sd": SteepestDescent(), "cg": ConjugateGradient(), "lbfgs": QuasiNewton()}


class Function:
    """An objective from two functions. It logs its calls and checks how the search makes them."""

    def __init__(self, cost, derivative, gram):
        self.gram = gram
        self.calls = []
        self._cost = cost
        self._derivative = derivative

    @property
    def solves(self):
        return len(self.calls)

    def slope(self, coefficients, direction):
        return None

    def curvature(self, coefficients, direction):
        change = self._derivative(coefficients + direction) - self._derivative(coefficients)
        return change @ direction

    def evaluate(self, coefficients):
        self.calls.append(("cost", coefficients.tobytes()))
        return float(self._cost(coefficients)), {"first": float(coefficients[0])}

    def derivative(self, coefficients):
        assert self.calls[-1] == ("cost", coefficients.tobytes())
        assert np.isfinite(self._cost(coefficients))
        self.calls.append(("derivative", coefficients.tobytes()))
        return self._derivative(coefficients)


def positive_definite(size, seed):
    factor = np.random.default_rng(seed).normal(size=(size, size))
    return factor @ factor.T / size + 0.3 * np.eye(size)


def quadratic(minimum, basis=None):
    """A bowl with a full Gram matrix, over the coefficients of the columns of `basis`."""
    size = len(minimum)
    basis = np.eye(size) if basis is None else basis
    hessian = positive_definite(size, seed=1)
    return Function(
        lambda x: (basis @ x - minimum) @ hessian @ (basis @ x - minimum) / 2,
        lambda x: basis.T @ hessian @ (basis @ x - minimum),
        basis.T @ positive_definite(size, seed=2) @ basis,
    )


def rosenbrock(a=1.0, b=100.0):
    """The minimum is at (a, a²)."""
    return Function(
        lambda x: (a - x[0]) ** 2 + b * (x[1] - x[0] ** 2) ** 2,
        lambda x: np.array(
            [2 * (x[0] - a) - 4 * b * x[0] * (x[1] - x[0] ** 2), 2 * b * (x[1] - x[0] ** 2)]
        ),
        np.array([[2.0, 0.5], [0.5, 1.0]]),
    )


def valley(round_index):
    """A minimum that moves a little from round to round, as it does from mesh to mesh."""
    return rosenbrock(a=1 + 0.1 * round_index, b=3.0)


STARTS = [np.array([-1.2, 1.0]), np.array([2.0, -1.0])]
STAGES = [Stage(1e-3, 6, 2), Stage(1e-3, 4, 4)]


class Job:
    """One call of `search`. `stop_when` is given the job itself."""

    def __init__(
        self,
        stages=STAGES,
        starts=STARTS,
        methods=("sd", "cg"),
        objective=valley,
        runs=(),
        stop_when=lambda job: False,
        comm=MPI.COMM_SELF,
        blender=None,
    ):
        self.prepared, self.objectives, self.snapshots, self.states = [], [], [], []
        self.said = []

        def prepare(index):
            def factory(group):
                self.objectives.append(objective(index))
                return self.objectives[-1]

            self.prepared.append(index)
            return factory

        def observe(runs, updated):
            self.states.append(runs)
            self.snapshots.extend(updated)

        chosen = {name: METHODS[name] for name in methods}
        outcome = search(
            comm,
            stages,
            starts,
            chosen,
            prepare,
            observe,
            lambda: stop_when(self),
            runs,
            NO_SYMMETRIES,
            blender,
            self.said.append,
        )
        self.runs, self.best, self.stopped = outcome.runs, outcome.best, outcome.stopped

    @property
    def calls(self):
        return [call for objective in self.objectives for call in objective.calls]


def assert_same_runs(actual, expected, ignoring=()):
    """Every field agrees exactly."""

    def fields(runs):
        return [{k: v for k, v in asdict(run).items() if k not in ignoring} for run in runs]

    np.testing.assert_equal(fields(actual), fields(expected))
