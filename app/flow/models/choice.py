"""The one place that picks a flow model."""

from collections.abc import Callable

from app.case import Case, Round
from app.case.sections import Flow
from app.domain.region import region_of
from app.domain.triangulation import Triangulation
from app.flow.models.protocol import FlowEquations
from app.flow.models.steady_stokes import SteadyStokes
from app.flow.models.unsteady_stokes import UnsteadyStokes
from app.flow.settling import flow_name

_MODELS: dict[Flow, Callable[[Case, Round, Triangulation], FlowEquations]] = {
    "stokes": UnsteadyStokes,
    "steady": SteadyStokes,
}


def flow_equations(case: Case, round_: Round, triangulation: Triangulation) -> FlowEquations:
    return _MODELS[flow_name(case, round_, region_of(triangulation))](case, round_, triangulation)
