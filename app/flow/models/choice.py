"""The one place that picks a flow model."""

from app.case import Case, Round
from app.domain.triangulation import Triangulation
from app.flow.models.protocol import FlowEquations
from app.flow.models.unsteady_stokes import UnsteadyStokes


def flow_equations(case: Case, round_: Round, triangulation: Triangulation) -> FlowEquations:
    return UnsteadyStokes(case, round_, triangulation)
