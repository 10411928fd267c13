"""Turns an evaluation into the pictures and curves that the figures are drawn from."""

import numpy as np

from app.domain.region import region_of
from app.objective.cost import Evaluation, MixingCost
from app.objective.measures.variance import Variance
from app.objective.problem import Problem
from app.results.sampling.raster import Canvas, Raster
from app.results.storage.film import Film, colour_levels, colour_scale
from app.transport.rates import SpeedRates

_FLOW_FRAMES, _FLOW_PIXELS = 6, 140
_FEWEST_PIXELS, _MOST_PIXELS = 160, 560


def shoot(
    problem: Problem, cost: MixingCost, evaluation: Evaluation, frames: int = 51
) -> Film | None:
    """Collective on the cost's ranks, of which the first gets the film."""
    transport, trajectory, times = cost.transport, evaluation.trajectory, cost.flow.times
    triangulation, round_ = problem.triangulation, problem.round
    walls = triangulation.wall_curves()
    # Four pixels to each unknown across the domain show all that the scalar holds.
    across = 4 * (round_.degree + 1) * np.sqrt(triangulation.cells / 2)
    canvas = Canvas.around(walls, int(np.clip(across, _FEWEST_PIXELS, _MOST_PIXELS)))
    flow_canvas = Canvas.around(walls, _FLOW_PIXELS)

    # The last time comes first, so that a single frame shows the result.
    shown = np.unique(np.linspace(len(times) - 1, 0, frames).round().astype(int))
    flow_shown = np.unique(np.linspace(len(times) - 1, 0, _FLOW_FRAMES + 1)[:-1].round()).astype(
        int
    )
    scalars = [trajectory.scalar(index) for index in shown]
    mix_norms = np.array([cost.measure.of_scalar(scalar) for scalar in scalars])
    variances = np.array(list(map(Variance(transport.space), scalars)))
    speeds = SpeedRates(transport.stream_space).largest_speeds(trajectory.stream_function)
    images = Raster(transport.space, canvas).images([scalar.dat.data_ro for scalar in scalars])
    flows = Raster(transport.stream_space, flow_canvas).images(
        trajectory.stream_function[flow_shown]
    )
    if images is None or flows is None:
        return None

    scale = colour_scale(problem.initial_scalar(*region_of(triangulation).points))
    return Film(
        coefficients=evaluation.coefficients,
        resolution=np.array([round_.mesh_size, round_.degree]),
        walls=walls,
        extent=canvas.extent,
        scale=scale,
        times=times[shown],
        frames=np.array([colour_levels(image, scale) for image in images]),
        mix_norms=mix_norms,
        variances=variances,
        flow_extent=flow_canvas.extent,
        flow_times=times[flow_shown],
        stream_functions=flows,
        speeds=speeds,
    )
