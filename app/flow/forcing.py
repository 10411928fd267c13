"""The drive along the wall: g(x, t) = Σ coefficient[m, n] · mode_m(x) · segment_n(t).

It is a force where the wall slips, and the wall's speed where it does not. A mode's shape is held
as its values at the walls' quadrature points. Imports no Firedrake.
"""

from collections.abc import Sequence

import numpy as np

from app.case.values.initial_state import tried
from app.case.values.modes import Mode, mode_order, shape_of
from app.common import Array, Field
from app.domain.walls import Walls
from app.inputs.refusals import Refusal

# The sine of the least angle between a mode and the span of those before it. Below it the Gram
# matrix is singular for all purposes, and on a curved wall r cos ω differs from x by about this.
_LEAST_INDEPENDENCE = 1e-4


def fourier_mode(name: str) -> Field:
    """The force that `1`, `cosK` or `sinK` stands for, in terms of the polar angle."""
    wave = np.sin if name.startswith("sin") else np.cos
    return lambda x, y: wave(mode_order(name) * np.arctan2(y, x))


def wall_shapes(walls: Walls, modes: Sequence[Mode]) -> Array:
    """By mode, wall edge and quadrature point."""
    shapes = np.zeros((len(modes), *walls.lengths.shape))
    points = np.moveaxis(walls.points, 2, 0)
    for shape, mode in zip(shapes, modes, strict=True):
        if isinstance(mode, str):
            shape[:] = fourier_mode(mode)(*points)
            continue
        try:
            edges = walls.edges_of(mode.wall)
            shape[edges] = tried(shape_of(mode), points[:, edges])
        except Refusal as refusal:
            raise Refusal(f"the mode {mode}: {refusal}") from None
    return shapes


def wall_products(walls: Walls, shapes: Array) -> Array:
    """∮ gᵢ gⱼ ds for each pair of modes."""
    rows = _weighted(walls, shapes)
    return rows @ rows.T


def require_independent(walls: Walls, shapes: Array, names: Sequence[str]) -> None:
    rows = _weighted(walls, shapes)
    norms = np.linalg.norm(rows, axis=1)
    for name, norm in zip(names, norms, strict=True):
        if norm <= 1e-12:
            raise Refusal(f"the mode {name} is zero all along its wall. Change it, or remove it.")
    # Spare rows of zeros keep the factor square when there are more modes than points.
    columns = np.vstack([rows.T / norms, np.zeros((len(names),) * 2)])
    factor = np.asarray(np.linalg.qr(columns, mode="r"))
    for index in np.flatnonzero(np.abs(factor.diagonal()) < _LEAST_INDEPENDENCE)[:1]:
        shares = np.linalg.solve(factor[:index, :index], factor[:index, index])
        others = [name for name, share in zip(names, shares, strict=False) if abs(share) > 1e-3]
        relation = "a multiple" if len(others) == 1 else "a combination"
        raise Refusal(
            f"the modes are linearly dependent: on the wall, {names[index]} is {relation} of "
            f"{', '.join(others)}. Remove one of them."
        )


def _weighted(walls: Walls, shapes: Array) -> Array:
    """A row for each mode, whose Euclidean products are those along the wall."""
    return (shapes * np.sqrt(walls.lengths)).reshape(len(shapes), -1)
