"""Random walks between two plates."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from mpi4py import MPI

import stokesmix
from stokesmix.case import parse_case
from stokesmix.domain.disk import MESHES
from stokesmix.domain.firedrake_mesh import curved_mesh, node_positions
from stokesmix.domain.triangulation import CUBIC_NODES, quadratic_basis
from stokesmix.flow.finer_level import deeper_level
from stokesmix.flow.stream_function import stream_space
from stokesmix.layers import Layers
from stokesmix.timeline import Timeline
from stokesmix.transport.cells import cell_numbers, cell_outlines
from stokesmix.transport.velocities import Velocities
from stokesmix.verification import finer_solve
from stokesmix.verification.deeper_solve import Deeper
from stokesmix.verification.walked_dye import AtOutlets
from stokesmix.verification.walked_measure import walked_measure
from stokesmix.verification.walker import Walker
from tests.meshes import meshed, strip
from tests.problems import disk, solved
from tests.transport.test_layers import LAYERS, overturning
from tests.verification.exact import duct, duct_index

SELF = MPI.COMM_SELF


def overturned(diffusivity, **options):
    """A walker in the disk, its flow's timeline, and the mesh's view of that flow."""
    space = stream_space(curved_mesh(disk(0.4), SELF))
    timeline, rows = overturning(space, LAYERS)
    flow = node_positions(space), rows
    walker = Walker(disk(0.4), flow, diffusivity, 1.0, SELF, layers=LAYERS, **options)
    return walker, timeline, Velocities(space, LAYERS), rows


def centres(mesh):
    return quadratic_basis(np.ones(2) / 3)[0] @ mesh.outlines()


def test_a_walker_sets_out_with_the_velocity_of_the_scheme():
    walker, _, velocities, rows = overturned(1e-30)
    mesh, space_mesh, instant = disk(0.4), velocities.stream_space.mesh(), 1e-4
    cells = cell_numbers(space_mesh, mesh.vertices[mesh.triangles].mean(axis=1))
    expected = velocities.in_space(rows[:1], np.ones((1, 2)) / 3, np.arange(mesh.cells))[:, 0, :, 0]
    inner = np.linalg.norm(cell_outlines(space_mesh), axis=2).max(axis=1) < 0.99
    turns = walker.turns(Timeline.steady(instant), instant)
    for layer, height in enumerate(LAYERS.heights):
        starts = np.column_stack([centres(mesh)[cells], np.full(mesh.cells, height)])
        way = (starts - walker.ends((starts, cells, 0), turns, 0)[0]) * [1, 1, LAYERS.depth / 2]
        assert way[inner] / instant == pytest.approx(expected[inner, layer], abs=2e-3)
    assert np.abs(expected[inner, :, 2]).max() > 0.2


def test_walkers_stay_evenly_spread_while_the_flow_overturns():
    walker, timeline, *_ = overturned(1e-30)
    mesh, random = disk(0.4), np.random.default_rng(0)
    areas = mesh.jacobians(np.ones((1, 2)) / 3)[:, 0]
    cells = random.choice(mesh.cells, 12_000, p=areas / areas.sum())
    within = quadratic_basis(random.dirichlet(np.ones(3), len(cells))[:, 1:])[0]
    places = np.einsum("pn,pnx->px", within, mesh.outlines()[cells])
    starts = np.column_stack([places, random.random(len(cells))])
    turns = walker.turns(replace(timeline, times=4 * timeline.times), 1.0)
    x, y, heights = walker.ends((starts, cells, 0), turns, 0)[0].T
    assert np.std(heights - starts[:, 2]) > 0.2

    ranges = (0, 1), (-np.pi, np.pi), (0, 1)
    counts = np.histogramdd([x**2 + y**2, np.arctan2(y, x), heights], 5, ranges)[0]
    assert counts.var() < 1.4 * counts.mean()  # Chance gives 1 ± 0.13.


def test_nothing_diffuses_across_the_depth_of_a_still_cell():
    mesh = disk(0.4)
    still = centres(mesh)[:, 0] < 0
    nodes = (quadratic_basis(CUBIC_NODES)[0] @ mesh.outlines()).reshape(-1, 2)
    flow = nodes, np.zeros((1, LAYERS.fields * len(nodes)))
    walker = Walker(mesh, flow, 0.05, 1.0, SELF, still=still, layers=LAYERS)
    cells = np.arange(mesh.cells).repeat(200)
    starts = np.column_stack([centres(mesh)[cells], np.zeros(len(cells))])
    heights = walker.ends((starts, cells, 0), walker.turns(Timeline.steady(0.25), 1), 0)[0][:, 2]
    assert not heights[still[cells]].any()
    left = np.exp(-0.05 * 0.25 * (2 * np.pi / LAYERS.depth) ** 2)
    assert np.cos(np.pi * heights[~still[cells]]).mean() == pytest.approx(left, abs=0.02)


def test_a_thin_gap_has_taylors_dispersion(tmp_path):
    """Turns that suited the width alone would give several times as much."""
    mesh, layers = meshed(strip(tmp_path, 40, 20), 10), Layers(0.1, 3)
    nodes = (quadratic_basis(CUBIC_NODES)[0] @ mesh.outlines()).reshape(-1, 2)
    flow = nodes, np.append(nodes[:, 1], np.zeros((layers.fields - 1) * len(nodes)))[None]
    diffusivity, duration, count = 1e-3, 8.0, 8000
    walker = Walker(mesh, flow, diffusivity, 20.0, SELF, layers=layers)
    cell = np.linalg.norm(centres(mesh) - [25, 10], axis=1).argmin()
    starts = np.column_stack([np.tile(centres(mesh)[cell], (count, 1)), np.linspace(0, 1, count)])
    turns = walker.turns(Timeline.steady(duration), duration)
    way = starts - walker.ends((starts, cell, 0), turns, 0)[0]

    peclet, mixing_time = layers.depth / diffusivity, layers.depth**2 / (40 * diffusivity)
    spread = 2 * diffusivity * (duration + peclet**2 / 210 * (duration - mixing_time))
    assert way[:, 0].mean() == pytest.approx(duration, rel=0.005)
    assert way[:, 0].var() == pytest.approx(spread, rel=0.05)


def test_the_series_of_a_duct_is_that_of_plug_flow_where_the_gap_is_thin():
    left = np.sqrt(8) / np.pi * np.exp(-(np.pi**2) * 300 / 1000)
    assert 1 - duct_index(1000, 300, 0.005) == pytest.approx(left, rel=0.02)


@pytest.fixture(scope="module")
def coarse_duct(tmp_path_factory):
    case, index = duct(tmp_path_factory.mktemp("duct"), 300, 2, 1, mesh_sizes=34)
    return solved(case), index


def test_walks_through_a_duct_give_the_index_of_the_series(coarse_duct):
    discrete, index = coarse_duct
    discrete = replace(discrete, level=replace(discrete.level, verification_points=100_000))
    found = walked_measure(discrete, np.zeros(0), (1 - index) / 2, 0.5, SELF)
    assert abs(1 - 2 * found.measure - index) < 2 * found.error < 0.006


def test_points_of_an_outlet_are_drawn_by_the_flux_over_width_and_height(coarse_duct, monkeypatch):
    dye, drawn = AtOutlets(coarse_duct[0], np.zeros(0), SELF), []

    def ends(starts, *_):
        drawn.append(starts[0])
        return starts[0], np.full(len(starts[0]), -1), np.zeros(len(starts[0]))

    monkeypatch.setattr(dye.walker, "ends", ends)
    assert dye.sample(20_000, 1, 0)[0] == pytest.approx(1, rel=1e-3)
    _, y, heights = drawn[0].T
    across = np.abs(2 * y / coarse_duct[0].layers.depth - 1)
    # In a square duct the two are alike, and even points would give 1/2.
    assert heights.mean() == pytest.approx(across.mean(), abs=0.004)
    assert 0.375 < heights.mean() < 0.41


@pytest.mark.slow
@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(("peclet", "depth"), [(1e5, 0.5), (2e4, 3), (2e4, 0.1)])
def test_a_chip_whose_mesh_is_wrong_gets_its_index_within_the_stated_error(tmp_path, peclet, depth):
    case, index = duct(tmp_path, peclet, 3, depth, mesh_sizes=20)
    result = stokesmix.evaluate(case, output=tmp_path / "job", comm=SELF)
    assert result.verified["method"] == "random walks"
    assert abs(result.mixing_index - index) <= result.verified["mixing_index_error"] <= 0.003
    assert result.on_mesh["mixing_index"] > index + 0.01


BELTS = f"""
domain: {{mesh: "{MESHES / "belts.geo"}", unit: um, depth: 60 um}}
physics: {{final_time: 0.8 s, initial_scalar: x < 125, flow: steady}}
control:
  modes: [{{name: floor, wall: floor, speed: 1}}, {{name: roof, wall: roof, speed: 1}}]
  coefficients: {{floor: [2 mm/s, 0, 2 mm/s, -1 mm/s], roof: [0, 2 mm/s, 1 mm/s, 2 mm/s]}}
"""


def belts(diffusivity, **numerics):
    """The chamber, and its control."""
    keys = [f"numerics.{key}={value}" for key, value in numerics.items()]
    case = parse_case(BELTS, [f"physics.diffusivity={diffusivity} um^2/s", *keys])
    return solved(case), np.ravel(case.control.array())


@pytest.mark.slow
def test_walks_in_a_chamber_agree_with_a_mesh_that_holds_the_dye():
    discrete, control = belts(
        400, mesh_sizes=12, degree=3, depth_points=4, verification_points=100_000
    )
    on_mesh = discrete.cost_on(SELF).evaluate(control).measure
    found = walked_measure(discrete, control, on_mesh, 0.5, SELF)
    assert abs(found.measure - on_mesh) < found.error < 0.003


def test_a_flow_is_the_same_in_more_layers(coarse_duct):
    fewer = coarse_duct[0]
    more = replace(fewer, level=deeper_level(fewer.problem, fewer.level))
    found = []
    for discrete in fewer, more:
        nodes, flow = discrete.whole_flow(fewer)
        rows = flow.stream_function(np.zeros(0))
        walker = Walker(
            discrete.triangulation, (nodes, rows), 1.0, 1.0, SELF, layers=discrete.layers
        )
        found.append(walker.layered.series)
    count, rounding = fewer.layers.count, 1e-6 * float(np.abs(found[0]).max())
    assert np.abs(found[1][:, :, :count] - found[0]).max() < rounding
    assert np.abs(found[1][:, :, count:]).max() < rounding


@pytest.mark.slow
def test_the_flows_error_across_the_depth_is_told_from_the_dyes():
    levels = (belts(20, mesh_sizes=16, degree=2, depth_points=count) for count in (3, 5, 8))
    (own, control), (more, _), (most, _) = levels
    solver = SimpleNamespace(comm=SELF, most_ranks=lambda *_, **__: 1)

    def figures(discrete, flow_of=None):
        return finer_solve.solved(solver, discrete, control, flow_of=flow_of).figures

    deeper = Deeper(own, more, figures(own), figures(more))
    error = deeper.flow_errors(solver, control)["measure_error"]
    true = abs(figures(most)["measure"] - figures(most, own)["measure"])
    whole = abs(deeper.after["measure"] - deeper.before["measure"])
    assert error == pytest.approx(true, rel=0.2)
    assert error < whole / 5
