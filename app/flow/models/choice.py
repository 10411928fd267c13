"""The one place that picks a flow model."""

from collections.abc import Callable

from app.case import Case, Round
from app.case.sections import Flow
from app.domain.region import region_of
from app.domain.triangulation import Triangulation
from app.flow.models.protocol import FlowEquations
from app.flow.models.steady_stokes import SteadyStokes
from app.flow.models.through_flow import ThroughFlow
from app.flow.models.unsteady_stokes import UnsteadyStokes
from app.flow.settling import flow_name, run_up_periods

_MODELS: dict[Flow, Callable[[Case, Round, Triangulation, int], FlowEquations]] = {
    "stokes": UnsteadyStokes,
    "steady": SteadyStokes,
}


def flow_equations(case: Case, round_: Round, triangulation: Triangulation) -> FlowEquations:
    region = region_of(triangulation)
    name, run_up = flow_name(case, round_, region), run_up_periods(case, round_, region)
    driven = _MODELS[name](case, round_, triangulation, run_up)
    if not case.domain.inlets:
        return driven
    return ThroughFlow(
        SteadyStokes(case, round_, triangulation), None if name == "steady" else driven
    )
