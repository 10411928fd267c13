"""The one place that picks a flow model."""

from collections.abc import Callable

from stokesmix.case import Case, Round
from stokesmix.case.sections import Flow
from stokesmix.domain.region import region_of
from stokesmix.domain.triangulation import Triangulation
from stokesmix.flow.models.navier_stokes import NavierStokes
from stokesmix.flow.models.protocol import FlowEquations
from stokesmix.flow.models.steady_stokes import SteadyStokes
from stokesmix.flow.models.through_flow import ThroughFlow
from stokesmix.flow.models.unsteady_stokes import UnsteadyStokes
from stokesmix.flow.settling import run_up_periods, stokes_name

_STOKES: dict[Flow, Callable[[Case, Round, Triangulation, int], FlowEquations]] = {
    "stokes": UnsteadyStokes,
    "steady": SteadyStokes,
}


def flow_equations(case: Case, round_: Round, triangulation: Triangulation) -> FlowEquations:
    region = region_of(triangulation)
    name, run_up = stokes_name(case, round_, region), run_up_periods(case, round_, region)
    equations = _STOKES[name](case, round_, triangulation, run_up)
    if case.domain.inlets:
        steady = SteadyStokes(case, round_, triangulation)
        equations = ThroughFlow(steady, None if name == "steady" else equations)
    return (
        NavierStokes(
            equations, case, triangulation, round_.state_tolerance, round_.storage_interval
        )
        if round_.has_inertia
        else equations
    )
