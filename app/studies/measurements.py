"""What can be measured of one control. Each gives named arrays, of the same shapes for all."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Protocol

import numpy as np

from stokesmix.common import Array
from stokesmix.objective.cost import g_norm_of, riesz
from stokesmix.objective.discrete_problem import DiscreteProblem
from stokesmix.objective.paper_derivatives import difference, variational_derivative
from stokesmix.objective.reduced_cost import ReducedCost
from stokesmix.results.filming import shoot
from stokesmix.results.storage.film import Film
from stokesmix.transport.continuous_adjoint import adjoint_products
from stokesmix.verification.traced_cost import Verifier

Results = Mapping[str, Any]


class Measurement(Protocol):
    """Its `repr` names it among stored results."""

    def __call__(
        self, discrete: DiscreteProblem, objective: ReducedCost, control: Array
    ) -> Results: ...


@dataclass(frozen=True)
class Costs:
    """The cost and its two norms, and with `frames` a film as well."""

    frames: int = 0

    def __call__(
        self, discrete: DiscreteProblem, objective: ReducedCost, control: Array
    ) -> Results:
        evaluation = objective.at(control)
        film = shoot(discrete, objective.cost, evaluation, self.frames) if self.frames else None
        costs = {"cost": evaluation.cost, **objective.cost.named(evaluation)}
        return costs | (vars(film) if film else {})


def films(results: Results) -> list[Film]:
    """From the results of `Costs` for several controls."""
    parts = (results[field.name] for field in fields(Film))
    return [Film(*each) for each in zip(*parts, strict=True)]


@dataclass(frozen=True)
class Gradients:
    """The gradient within the span of some coefficients, as `fd`, `vf` and `adjoint` give it."""

    among: tuple[int, ...]

    def __call__(
        self, discrete: DiscreteProblem, objective: ReducedCost, control: Array
    ) -> Results:
        cost, evaluation, among = objective.cost, objective.at(control), list(self.among)
        increment, units = discrete.level.increment, np.eye(len(control))[among]
        derivatives = {
            "fd": np.array([difference(cost, evaluation, unit, increment) for unit in units]),
            "vf": variational_derivative(cost, evaluation)[among],
            "adjoint": cost.derivative(evaluation)[among],
        }
        gram = cost.gram[np.ix_(among, among)]
        return {name: riesz(gram, values) for name, values in derivatives.items()}


@dataclass(frozen=True)
class GradientWork:
    """The case's own gradient, and the transport solves that it and the cost take."""

    def __call__(
        self, discrete: DiscreteProblem, objective: ReducedCost, control: Array
    ) -> Results:
        objective.forget()
        before = objective.solves
        return {"gradient": objective.gradient(control), "solves": objective.solves - before}


@dataclass(frozen=True)
class Invariant:
    """∫ ρ θ at every stored time, with ρ the continuous adjoint."""

    def __call__(
        self, discrete: DiscreteProblem, objective: ReducedCost, control: Array
    ) -> Results:
        cost, evaluation = objective.cost, objective.at(control)
        timeline, final = cost.flow.timeline, evaluation.reading.partials().final
        products = adjoint_products(cost.transport, timeline, evaluation.trajectory, final)
        return {"times": timeline.times, "products": products}


@dataclass(frozen=True)
class Verification:
    """The verified cost and mix-norm with their errors, and the g-norm."""

    def __call__(
        self, discrete: DiscreteProblem, objective: ReducedCost, control: Array
    ) -> Results:
        g_norm, unmixed = g_norm_of(objective.gram, control), objective.cost.unmixed
        verified = Verifier(discrete, control, objective.cost.comm).cost(g_norm, unmixed)
        return asdict(verified) | {"g_norm": g_norm}
