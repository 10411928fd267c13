"""The cost as a plain function, for an optimiser of the user's choice."""

import numpy as np
from mpi4py import MPI

from stokesmix.api.cases import Coefficients, control_array
from stokesmix.case import Case
from stokesmix.case.rules.pulse_balance import unbalanced_pulse
from stokesmix.case.variants import scenarios_of
from stokesmix.common import Array, InputError, NoCost
from stokesmix.parallel import from_root
from stokesmix.stack.loading import load_firedrake
from stokesmix.workflow.checks.validation import validated
from stokesmix.workflow.job import warn


class Objective:
    """The cost of a case on the mesh of one round, by default the last. It writes no files.

    Making one solves the flow. Every call is collective on `comm`, and gives all ranks the same
    answer. A derivative reuses the cost just before it, if that was at the same coefficients.

    If it is `fitted_to` a control, its values have a correction for the mesh's own diffusion, which
    gives that control its traced cost.
    """

    def __init__(
        self,
        case: Case,
        *,
        round: int = -1,
        comm: MPI.Intracomm | None = None,
        fitted_to: Coefficients | None = None,
    ) -> None:
        comm = comm or MPI.COMM_WORLD
        from_root(comm, lambda: validated(case, None))
        if not case.control.modes:
            raise InputError("control.modes: a passive channel has none to vary. Use evaluate.")
        fitted = None if fitted_to is None else _to_be_traced(case, fitted_to)
        load_firedrake()
        from stokesmix.workflow.bare_objective import BareObjective

        self._case, self._bare = case, BareObjective(case, round, comm)
        self._speaks = self._may_warn = comm.rank == 0
        self._has_warned = False
        if fitted is not None:
            self._bare.fit_to(fitted)

    @property
    def shape(self) -> tuple[int, int]:
        """Of the coefficients: modes and segments."""
        return len(self._case.control.modes), self._case.control.segments

    @property
    def gram(self) -> Array:
        """The matrix G of the g-norm: ‖g‖² = cᵀGc for the flattened coefficients c."""
        return self._bare.reduced.gram.copy()

    def cost(self, coefficients: Coefficients) -> float:
        """Infinite where there is none, as for a flow that would pass the limit on time steps."""
        flat = self._flat(coefficients)
        cost, measures = self._bare.reduced.evaluate(flat)
        if measures:
            self._warn_of_the_model(flat)
        return cost

    def mix_norm(self, coefficients: Coefficients) -> float:
        flat = self._feasible(coefficients)
        return self._bare.reduced.evaluate(flat)[1]["mix_norm"]

    def mixing_index(self, coefficients: Coefficients) -> float:
        flat = self._feasible(coefficients)
        return self._bare.reduced.evaluate(flat)[1]["mixing_index"]

    def derivative(self, coefficients: Coefficients) -> Array:
        """The partial derivatives b, which is what SciPy calls `jac`. Flat if the input is."""
        flat = self._feasible(coefficients)
        return self._shaped(self._bare.reduced.derivative(flat), coefficients)

    def gradient(self, coefficients: Coefficients) -> Array:
        """The Riesz coefficients G⁻¹b, as in summary.json. Flat if the input is."""
        flat = self._feasible(coefficients)
        return self._shaped(self._bare.reduced.gradient(flat), coefficients)

    def _flat(self, coefficients: Coefficients) -> Array:
        array = control_array(self._case, coefficients)
        # Some optimisers meet their constraints only in the limit, so this is no refusal.
        if self._may_warn and (fault := unbalanced_pulse(self._case.control, array)):
            self._may_warn = False
            warn(fault)
        self._bare.cover(array)
        return array.ravel()

    def _feasible(self, coefficients: Coefficients) -> Array:
        flat = self._flat(coefficients)
        try:
            self._bare.reduced.warnings(flat)
        except NoCost as failure:
            raise InputError(f"This control {failure.explained}") from None
        self._warn_of_the_model(flat)
        return flat

    def _warn_of_the_model(self, flat: Array) -> None:
        """Only for the first control that leaves what it can tell, as an optimiser tries many."""
        if self._has_warned:
            return
        for warning in self._bare.reduced.warnings(flat):
            self._has_warned = True
            if self._speaks:
                warn(f"for a control that was tried, {warning}")

    def _shaped(self, values: Array, like: Coefficients) -> Array:
        is_flat = np.asarray(getattr(like, "magnitude", like), dtype=object).ndim == 1
        return values if is_flat else values.reshape(self.shape)


def _to_be_traced(case: Case, coefficients: Coefficients) -> Array:
    if any(each.physics.diffusivity or each.domain.finite_depth for each in scenarios_of(case)):
        raise InputError("fitted_to: is for a planar chamber with no diffusion. Leave it out.")
    if not case.numerics.verification_points:
        raise InputError("fitted_to: traces numerics.verification_points, which is 0. Raise it.")
    return control_array(case, coefficients)
