"""The steady correction of a channel by Newton's method, and its adjoint.

The equations are those at which a march comes to rest. Newton's method also finds states that are
unstable, and that no experiment shows. So its answer is tested, and marched on if it fails.
"""

import math
from contextlib import suppress

import numpy as np

from stokesmix.common import Array
from stokesmix.flow.inertia.correction import Correction, State
from stokesmix.flow.inertia.linearised import Linearised, Singular
from stokesmix.flow.inertia.march import March, Path, squared_speeds
from stokesmix.flow.inertia.periodic import PeriodicMarch
from stokesmix.flow.inertia.stability import is_stable
from stokesmix.stopping import heed
from stokesmix.timeline import Timeline

_CONVERGED, _ROUNDING = 1e-12, 1e-9  # of the largest speed. A step below the second may stall.
_ON_THE_WAY = 1e-2  # likewise, for a convection that is not yet at its full strength
_QUICK = 0.4  # While each step is below this share of the last, the factors are kept.
_MOST_FACTORISATIONS = 10  # at one strength
_MOST_STRENGTHS, _LEAST_STRIDE = 24, 1 / 64

_TO_A_STEADY_STATE = 0.25  # of the settling time, between two looks at whether a march has settled
_DISTURBANCE = 0.01  # of the largest speed
_LOOSEST_MARCH = 1e-4  # With more, it might end beside the unstable state that it is to leave.

# An eddy of the size l that feeds on the speed U turns at about U / l, if U l / ν is above this.
# The wake of a cylinder begins to shed at a frequency of under U² / 60ν.
_LEAST_UNSTABLE_REYNOLDS = 20
_FREQUENCY_OVER_SHIFT = 2.0


class Steady:
    """For one steady Stokes flow, which is one row of ψ. Its results are paths that stand still."""

    def __init__(
        self, correction: Correction, stream_function: Array, settling_time: float, tolerance: float
    ) -> None:
        self._correction, self._convection = correction, correction.convection
        self._stream_function, self._stokes = (
            stream_function,
            correction.convection.curl(stream_function[0]),
        )
        self._speed = np.abs(self._stokes).max()
        self._settling_time, self._tolerance = settling_time, tolerance

    def forward(self) -> Path:
        """A stable state. It depends on the Stokes flow alone, and not on any earlier solve."""
        found = self.continued()
        if found is None:
            return self._marched(self._correction.at_rest())
        if self.is_stable(found):
            return found
        push = _DISTURBANCE * self._speed * self._march().disturbance()
        return self._marched(State(found.end.velocity + push, found.end.slope))

    def near(self, base: Path) -> Path:
        """The state on the branch of `base`, whose Stokes flow is almost the same."""
        return self._polished(base) or self.forward()

    def backward(self, path: Path, by_rows: Array) -> Array:
        """The derivative in ψ, from that in the path's one row."""
        convection, flow = self._convection, self._flow(path.end.velocity)
        test = Linearised(self._correction.jacobian(flow)).solve(by_rows[0], transposed=True)
        by_flow = convection.pulled_back(flow, convection.by_cell(test))
        return convection.curl_transposed(by_flow)[None] / self._correction.viscosity

    def continued(self) -> Path | None:
        """A state that may be unstable, or None. The convection grows in strides, if it must."""
        solution, reached, stride = np.zeros(self._correction.unknowns), 0.0, 1.0
        for _ in range(_MOST_STRENGTHS):
            strength = min(1.0, reached + stride)
            if (found := self._newton(solution, strength)) is None:
                if (stride := (strength - reached) / 2) < _LEAST_STRIDE:
                    break
            elif strength == 1:
                return self._path(found)
            else:
                solution, reached, stride = found, strength, 2 * stride
        return None

    def is_stable(self, path: Path) -> bool:
        """Whether it is shown that every small disturbance dies away.

        At the speed U, convection feeds one by at most U ‖w‖ ‖∇w‖, and viscosity takes ν ‖∇w‖².
        So none can grow if U² T < ν, for the settling time T.
        """
        correction, flow = self._correction, self._flow(path.end.velocity)
        rate = np.sum(flow**2, axis=0).max() / correction.viscosity
        if rate * self._settling_time < 1:
            return True
        # Nor does the mesh hold an eddy that is smaller than a cell.
        by_cell = np.sqrt(path.fastest) / correction.heights
        highest = min(rate / _LEAST_UNSTABLE_REYNOLDS, math.pi * by_cell.max())
        shift = max(highest / _FREQUENCY_OVER_SHIFT, 1 / self._settling_time)
        try:
            factors = Linearised(correction.jacobian(flow, shift))
        except Singular:
            return False
        scale = shift / correction.viscosity
        return is_stable(lambda load: scale * factors.solve(load), correction.mass, highest / shift)

    def _newton(self, solution: Array, strength: float = 1.0) -> Array | None:
        """The velocity and the pressure under that share of the convection, or None if it diverges.

        A step is judged by the one that the same factors give next (Deuflhard's monotonicity test).
        """
        correction, size = self._correction, self._correction.size
        enough = (_CONVERGED if strength == 1 else _ON_THE_WAY) * self._speed

        def step_from(solution: Array, factors: Linearised) -> tuple[Array, float]:
            load = strength * self._convection.load(self._flow(solution[:size]))
            step = -factors.solve(correction.residual(solution, load))
            return step, float(np.abs(step[:size]).max())

        with suppress(Singular):
            for _ in range(_MOST_FACTORISATIONS):
                heed()
                factors = Linearised(correction.jacobian(strength * self._flow(solution[:size])))
                (step, length), is_fresh = step_from(solution, factors), True
                while length > enough:
                    following, shorter = step_from(solution + step, factors)
                    if shorter < length:
                        solution = solution + step
                    if not shorter < _QUICK * length:
                        break
                    step, length, is_fresh = following, shorter, False
                if length <= enough:
                    return solution + step
                if length <= _ROUNDING * self._speed:
                    return solution
                if not math.isfinite(length) or (is_fresh and not shorter < length):
                    return None
                del factors  # They go before the next are made.
        return None

    def _marched(self, start: State) -> Path:
        tolerance = min(self._tolerance, _LOOSEST_MARCH)
        path = PeriodicMarch(self._march(), self._settling_time, tolerance).forward(start)
        return self._polished(path) or path

    def _march(self) -> March:
        timeline = Timeline.steady(_TO_A_STEADY_STATE * self._settling_time)
        return March(self._correction, timeline, self._stream_function)

    def _polished(self, path: Path) -> Path | None:
        found = self._newton(np.r_[path.end.velocity, path.pressure])
        return None if found is None else self._path(found)

    def _path(self, solution: Array) -> Path:
        velocity, pressure = np.split(solution, [self._correction.size])
        state, squares = State(velocity, 0 * velocity), squared_speeds(self._flow(velocity))
        size = math.sqrt(squares.mean())
        return Path(state, state, velocity[None], squares, pressure=pressure, size=size)

    def _flow(self, velocity: Array) -> Array:
        """u + w, by cell."""
        return self._stokes + self._convection.by_cell(velocity)
