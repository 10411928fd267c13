"""Turns an evaluation into the pictures and curves that the figures are drawn from."""

import numpy as np

from app.case.whole_case import schedule_span
from app.objective.cost import Evaluation, MixingCost
from app.objective.measures.variance import Variance
from app.objective.problem import Problem
from app.results.sampling.raster import Canvas, Raster
from app.results.sampling.speeds import largest_speeds
from app.results.storage.film import Film, colour_levels, colour_scale

_FLOW_FRAMES, _FLOW_PIXELS = 6, 140
_FEWEST_PIXELS, _MOST_PIXELS = 160, 560


def shoot(
    problem: Problem, cost: MixingCost, evaluation: Evaluation, frames: int = 51
) -> Film | None:
    """Collective on the cost's ranks, of which the first gets the film, in working units."""
    transport, trajectory = cost.transport, evaluation.trajectory
    times, rows = cost.flow.timeline.times, cost.flow.timeline.rows_at_times
    triangulation, round_ = problem.triangulation, problem.round
    walls = triangulation.wall_curves()
    # Four pixels to each unknown across the domain show all that the scalar holds.
    across = 4 * (round_.degree + 1) * np.sqrt(triangulation.cells / 2)
    canvas = Canvas.around(walls, int(np.clip(across, _FEWEST_PIXELS, _MOST_PIXELS)))
    flow_canvas = Canvas.around(walls, _FLOW_PIXELS)

    # The last time comes first, so that a single frame shows the result.
    shown = np.unique(np.linspace(len(times) - 1, 0, frames).round().astype(int))
    # One period holds every flow of the schedule.
    in_period = np.flatnonzero(times >= times[-1] - schedule_span(problem.case) * (1 + 1e-9))
    places = np.linspace(in_period[-1], in_period[0], _FLOW_FRAMES + 1)[:-1].round()
    flow_shown = np.unique(places.clip(min=in_period[0] + 1)).astype(int)
    scalars = [trajectory.scalar(index) for index in shown]
    mix_norms = np.array([cost.mix_norm.of_scalar(scalar) for scalar in scalars])
    variances = np.array(list(map(Variance(transport.space), scalars)))
    flow = cost.flow.timeline, transport.stream_space, trajectory.stream_function
    by_time = largest_speeds(problem, evaluation.coefficients, *flow)
    speeds = np.interp(np.linspace(0, times[-1], len(times)), times, by_time)
    images = Raster(transport.space, canvas).images([scalar.dat.data_ro for scalar in scalars])
    flows = Raster(transport.stream_space, flow_canvas).images(
        trajectory.stream_function[rows[flow_shown]]
    )
    if images is None or flows is None:
        return None

    scale = colour_scale(problem.initial_scalar(*problem.region.points))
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
