"""The one place that picks a flow model."""

from collections.abc import Callable

from stokesmix.domain.region import region_of
from stokesmix.domain.triangulation import Triangulation
from stokesmix.flow.models.navier_stokes import NavierStokes
from stokesmix.flow.models.protocol import FlowEquations
from stokesmix.flow.models.steady_stokes import SteadyStokes
from stokesmix.flow.models.through_flow import ThroughFlow
from stokesmix.flow.models.unsteady_stokes import UnsteadyStokes
from stokesmix.flow.settling import run_up_periods, stokes_name
from stokesmix.problem.discretisation import Discretisation, Flow
from stokesmix.problem.problem import Problem

_STOKES: dict[Flow, Callable[[Problem, Discretisation, Triangulation, int], FlowEquations]] = {
    "stokes": UnsteadyStokes,
    "steady": SteadyStokes,
}


def flow_equations(
    problem: Problem, level: Discretisation, triangulation: Triangulation
) -> FlowEquations:
    region = region_of(triangulation)
    name, run_up = stokes_name(problem, level, region), run_up_periods(problem, level, region)
    equations = _STOKES[name](problem, level, triangulation, run_up)
    if problem.inlets:
        steady = SteadyStokes(problem, level, triangulation)
        equations = ThroughFlow(steady, None if name == "steady" else equations)
    return (
        NavierStokes(
            equations, problem, triangulation, level.state_tolerance, level.storage_interval
        )
        if level.has_inertia
        else equations
    )
