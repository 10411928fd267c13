"""Objectives with known minima, and a harness that searches them and keeps what it saw."""

from dataclasses import asdict, replace
from itertools import count

import numpy as np
from mpi4py import MPI

from stokesmix.problem.design import Design
from stokesmix.problem.discretisation import Discretisation
from stokesmix.problem.plan import Plan, Round
from stokesmix.search.loop import search
from stokesmix.search.methods.lbfgs import LimitedMemoryBfgs
from stokesmix.search.methods.paper.line_methods import ConjugateGradient, SteepestDescent
from stokesmix.search.records import Iterate, Run
from stokesmix.search.tao_solver import solve
from stokesmix.search.vector_space import Space

METHODS = {"sd": SteepestDescent(), "cg": ConjugateGradient(), "lbfgs": LimitedMemoryBfgs()}
MINIMUM = np.array([3.0, -1.0, 2.0, 0.5, -4.0])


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

    @property
    def work(self):
        return 60 * len(self.calls)

    @property
    def trials(self):
        return np.array([np.frombuffer(point) for kind, point in self.calls if kind == "cost"])

    def guess(self):
        return {}

    def start_from(self, guess):
        assert not guess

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


def wells(size, tilt=0.1):
    """Each coefficient has a well near 1, and a deeper one near -1."""
    return Function(
        lambda x: np.sum((x**2 - 1) ** 2 + tilt * (x + 2)),
        lambda x: 4 * x * (x**2 - 1) + tilt,
        np.eye(size),
    )


def design_of(modes, segments, **fields):
    return replace(Design.free(modes, segments), **fields)


def round_of(tolerance, max_iterations, **fields):
    return Round(Discretisation(0.1, 2), tolerance, max_iterations, **fields)


def ended(round_, start, *point, cost=1.0, ancestors=None):
    """A run that has converged where it began."""
    point = np.array(point, dtype=float)
    latest = Iterate(1, point, cost, 0 * point, 0, 0, 1, 1)
    return Run(
        round_, start, "lbfgs", point, "converged", 1, latest, "random", ancestors or (start,)
    )


def after(polls):
    """A request to stop that comes once it has been looked for so often."""
    counts = count()
    return lambda *_: next(counts) >= polls


def descend(method, objective, origin, tolerance=1e-5, max_iterations=1000, latest=None):
    """The finished run, and the iterates that it reported on its way."""
    reports = []
    space = Space(MPI.COMM_SELF, objective.gram)
    run = solve(
        Run(0, 0, "any", np.array(origin, dtype=float), latest=latest),
        method,
        objective,
        space,
        tolerance=tolerance,
        max_iterations=max_iterations,
        report=reports.append,
        should_stop=lambda: False,
    )
    space.destroy()
    return run, [report.latest for report in reports[1:-1]]


class Objectives:
    """`make` gives the objective of a round. `ranks` are by round, and the last holds on."""

    def __init__(self, make, ranks=(1,), model=None, floor=1.0):
        self.prepared, self.made = [], []
        self._make, self._ranks, self._model, self._floor = make, ranks, model, floor

    def of_round(self, index):
        def factory(group):
            self.made.append(self._make(index))
            return self.made[-1]

        self.prepared.append(index)
        return factory

    def most_ranks(self, index):
        return self._ranks[min(index, len(self._ranks) - 1)]

    def residual_floor(self):
        return self._floor

    def reduced_model(self):
        return self._model


STARTS = [np.array([-1.2, 1.0]), np.array([2.0, -1.0])]
ROUNDS = [round_of(1e-3, 6), round_of(1e-3, 4)]


class Job:
    """One call of `search`, from these starts or from so many of the plan's own.

    `stop_when` is given the job itself, and `keys` are further fields of the plan.
    """

    def __init__(
        self,
        rounds=ROUNDS,
        starts=STARTS,
        methods=("sd", "cg"),
        objective=valley,
        *,
        runs=(),
        stop_when=lambda job: False,
        comm=MPI.COMM_SELF,
        design=None,
        ranks=(1,),
        model=None,
        floor=1.0,
        **keys,
    ):
        objectives = Objectives(objective, ranks, model, floor)
        self.prepared, self.objectives = objectives.prepared, objectives.made
        self.snapshots, self.states = [], []

        def observe(runs, updated):
            self.states.append(runs)
            self.snapshots.extend(updated)

        if not isinstance(starts, int):
            design = design or design_of(1, len(starts[0]))
            runs = runs or [
                Run(0, number, method, np.array(start, dtype=float), ancestors=(number,))
                for number, start in enumerate(starts)
                for method in methods
            ]
            starts = len(starts)
        self.plan = Plan(tuple(rounds), starts, methods=tuple(methods), **keys)
        outcome = search(
            comm, self.plan, design, objectives, observe, lambda: stop_when(self), runs
        )
        self.runs, self.best, self.stopped = outcome.runs, outcome.best, outcome.stopped

    @property
    def calls(self):
        return [call for objective in self.objectives for call in objective.calls]

    def round(self, index):
        return [run for run in self.runs if run.round == index]


def assert_same_runs(actual, expected, ignoring=()):
    """Every field agrees exactly."""

    def fields(runs):
        return [{k: v for k, v in asdict(run).items() if k not in ignoring} for run in runs]

    np.testing.assert_equal(fields(actual), fields(expected))
