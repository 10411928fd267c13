"""Navier–Stokes flow against exact solutions, an independent solver and the literature."""

import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.case import load_case
from stokesmix.common import SHIPPED
from stokesmix.domain.disk import MESHES
from stokesmix.domain.firedrake_mesh import curved_mesh, node_positions
from stokesmix.domain.lookup.nearest import nearest
from stokesmix.domain.walls import Walls
from stokesmix.flow.inertia.march import Unresolved
from stokesmix.flow.inertia.periodic import FlowNotPeriodic
from stokesmix.flow.step_solvers import Direct
from stokesmix.flow.stokes import pressure_space, velocity_space
from stokesmix.flow.stream_function import stream_space
from stokesmix.flow.wall_terms import wall_terms
from stokesmix.transport.stepping.rates import SpeedRates
from stokesmix.verification.traced_cost import Verifier
from tests.meshes import CYLINDER, EXPANSION
from tests.problems import discrete_of, relative_difference, solved

INERTIA = "physics.flow=navier-stokes"
LID = (
    f"domain.mesh={MESHES / 'cavity.geo'}",
    "physics={friction: no-slip, flow: navier-stokes, final_time: 0.08}",
    "control={modes: [{name: lid, wall: top, speed: 1}], segments: 1}",
)


def shipped(name):
    control = load_case(SHIPPED / f"run/{name}.yml").control
    return control.table(control.array())


# By a spectral solver and characteristics, good to 0.2 %: the mix-norm and the largest wall speed.
REFERENCE = [
    ({"cos1": [43]}, 0.1130, 16.45),
    ({"1": [20, -25, 10], "cos1": [-15, 30, 5], "sin2": [25, 10, -30]}, 0.1576, 26.77),
    (shipped("optima/5-modes-10-segments"), 0.05158, 15.20),
    (shipped("benchmark"), 0.1252, 24.43),
]


def flow_of(*overrides):
    discrete = discrete_of(*overrides)
    return discrete.equations.whole_model(discrete.solution)


def channel(path, speed, *overrides):
    return discrete_of(
        f"domain={{mesh: {path}, outlets: [right]}}",
        f"domain.inlets={{left: {{speed: {speed}, scalar: y}}}}",
        "physics={friction: no-slip, flow: navier-stokes, diffusivity: 1}",
        *overrides,
    )


def cylinder(folder, speed, size):
    """With a viscosity of 1, its speeds are 1,000 times theirs."""
    (path := folder / "cylinder.geo").write_text(CYLINDER.replace("0.005", f"{size / 8}"))
    rim = "control.modes=[{name: rim, wall: rim, speed: 1}]"
    return channel(path, 1000 * speed, rim, f"numerics.mesh_sizes={size}")


@pytest.mark.parametrize(
    ("table", "mix_norm", "speed"),
    [*(pytest.param(*row, marks=pytest.mark.slow) for row in REFERENCE[:-1]), REFERENCE[-1]],
)
def test_the_disk_has_the_wall_speeds_and_mix_norms_of_a_spectral_solver(table, mix_norm, speed):
    case = load_case(None, [INERTIA, f"control.coefficients={table}", "numerics.mesh_sizes=0.1"])
    discrete, control = solved(case), case.control.array().ravel()
    space = stream_space(curved_mesh(discrete.triangulation, MPI.COMM_SELF))
    flow = discrete.equations.model_on(discrete.solution, space)
    fastest = SpeedRates(space).largest_speeds(flow.stream_function(control)).max()
    verified = Verifier(discrete, control, MPI.COMM_SELF).cost(0).mix_norm
    print(f"speed {fastest / speed - 1:+.2%}, mix-norm {verified / mix_norm - 1:+.2%}")
    assert fastest == pytest.approx(speed, rel=0.003)
    assert verified == pytest.approx(mix_norm, rel=0.007)
    assert flow.warnings(control) == []


@pytest.mark.slow
def test_the_cavity_at_a_reynolds_number_of_1000_has_botella_and_peyrets_vortex():
    (_, flow), lid = flow_of(*LID, "numerics.mesh_sizes=0.05"), np.array([1000.0])
    found = np.abs(flow.stream_function(lid)[-1]).max() / 1000
    print(f"{found / 0.1189366 - 1:+.2%} in {sum(flow.marched(lid)[1].counts)} steps")
    assert found == pytest.approx(0.1189366, rel=0.01)
    assert [each for each in flow.warnings(lid) if "boundary layer" in each] == []


def test_a_boundary_layer_or_a_change_in_time_that_is_not_resolved_is_warned_of():
    _, flow = flow_of(
        *LID, "physics.final_time=0.02", "numerics={mesh_sizes: 0.125, storage_interval: 0.005}"
    )
    layer, storage = flow.warnings(np.array([600.0]))
    assert "does not resolve the flow's boundary layer" in layer
    assert "Lower numerics.storage_interval" in storage


def test_schaefer_and_tureks_cylinder_has_its_pressure_difference(tmp_path):
    discrete = cylinder(tmp_path, 0.2, 0.05)
    _, flow = discrete.equations.whole_model(discrete.solution)
    added = flow.path(np.zeros(1)).pressure

    mesh = curved_mesh(discrete.triangulation, MPI.COMM_SELF)
    terms = wall_terms(mesh, Walls(discrete.triangulation), np.inf, discrete.openings)
    loads = terms.loads(velocity_space(mesh), discrete.openings.inflow[None])
    of_stokes = Direct().prepare(mesh, 0.0, terms)(loads)[-len(added) :, 0]
    _, nodes = nearest(node_positions(pressure_space(mesh)), np.array([[0.15, 0.2], [0.25, 0.2]]))
    front, back = (of_stokes + added)[nodes] / 1e6
    print(f"{(front - back) / 0.11752 - 1:+.2%} on {discrete.triangulation.cells} cells")
    assert front - back == pytest.approx(0.11752, rel=0.01)
    assert flow.warnings(np.zeros(1)) == []


@pytest.mark.slow
def test_a_cylinder_that_sheds_vortices_is_refused_by_name(tmp_path, monkeypatch):
    """With an eighth of the usual patience, which the flow at a Reynolds number of 20 passes."""
    monkeypatch.setattr("stokesmix.flow.inertia.steady._TO_A_STEADY_STATE", 0.25 / 8)
    monkeypatch.setattr("stokesmix.flow.inertia.periodic._SETTLING_TIMES", 2 / 8)

    def pressure_drop(speed):
        discrete = cylinder(tmp_path, speed, 0.12)
        return discrete.equations.pressure_drop(discrete.solution, np.zeros(1))

    assert pressure_drop(0.2) > 0
    with pytest.raises(FlowNotPeriodic, match="flow that neither settles nor repeats"):
        pressure_drop(1.0)


@pytest.mark.slow
def test_a_jet_leaves_its_unstable_symmetric_state_and_clings_to_a_wall(tmp_path):
    """A sudden expansion by 3 loses its symmetry at a Reynolds number of about 54."""
    (path := tmp_path / "expansion.geo").write_text(EXPANSION)
    settings = (
        "control.modes=[{name: a, wall: roof, speed: 1}]",
        "numerics={mesh_sizes: 0.5, state_tolerance: 1e-4}",
    )

    def share_on_one_side(speed):
        discrete = channel(path, speed, *settings)
        nodes, flow = discrete.equations.whole_model(discrete.solution)
        psi = flow.stream_function(np.zeros(1))[0]
        return np.ptp(psi[np.abs(nodes[:, 1]) < 1e-9]) / speed

    assert share_on_one_side(25) < 1e-3
    assert share_on_one_side(80) > 0.1


def test_a_flow_that_no_step_makes_stable_asks_for_a_finer_mesh():
    wall = "control.modes=[{name: a, wall: floor, speed: x < 1}]"
    discrete = channel(MESHES / "channel.geo", 1500, wall, "numerics.mesh_sizes=0.5")
    with pytest.raises(Unresolved):
        discrete.equations.pressure_drop(discrete.solution, np.ones(1))


def test_poiseuilles_flow_and_pressure_are_those_of_a_fluid_with_inertia_too():
    wall = "control.modes=[{name: a, wall: floor, speed: 1}]"
    discrete = channel(MESHES / "channel.geo", 50, wall, "numerics.mesh_sizes=0.3")
    nodes, flow = discrete.equations.whole_model(discrete.solution)
    y, psi = nodes[:, 1], flow.stream_function(np.zeros(1))[0]
    assert np.ptp(psi / 50 - (3 * y**2 - 2 * y**3)) < 1e-7
    assert discrete.equations.pressure_drop(discrete.solution, np.zeros(1)) == pytest.approx(3000)


def test_the_pressure_drop_of_a_nozzle_gains_bernoullis_part(tmp_path):
    """To first order in the speed, it is the kinetic energy that the flow gains: 27/35 U² each.

    That holds for a slender nozzle. The error goes with the slope of its wall.
    """
    script = (
        (MESHES / "channel.geo").read_text().replace("{5, 1,", "{15, 0.5,").replace("{5,", "{15,")
    )
    (path := tmp_path / "nozzle.geo").write_text(script)
    wall, drops = "control.modes=[{name: a, wall: floor, speed: 1}]", []
    for flow in "steady", "navier-stokes":
        discrete = channel(path, 0.5, wall, "numerics.mesh_sizes=0.15", f"physics.flow={flow}")
        drops.append(discrete.equations.pressure_drop(discrete.solution, np.zeros(1)))
    print((drops[1] - drops[0]) / (27 / 35 * 0.75))
    assert drops[1] - drops[0] == pytest.approx(27 / 35 * (1 - 0.25), rel=0.02)


@pytest.mark.parametrize("physics", ["friction: 0.5", "friction: no-slip"])
def test_as_the_drive_falls_the_flow_tends_to_stokes_flow_at_first_order(physics):
    drive = "speed" if "no-slip" in physics else "force"
    settings = (
        f"physics={{{physics}}}",
        f"control={{modes: [{{name: a, {drive}: x + y^2}}], segments: 2}}",
        "numerics={mesh_sizes: 0.3, storage_interval: 0.05}",
    )
    (_, stokes), (_, real) = flow_of(*settings), flow_of(*settings, INERTIA)
    controls = np.outer([0.4, 0.2, 0.1], [1, -0.6])
    gaps = [relative_difference(*(f.stream_function(c) for f in (real, stokes))) for c in controls]
    print(np.log2(np.divide(gaps[:-1], gaps[1:])))
    assert np.log2(np.divide(gaps[:-1], gaps[1:])) == pytest.approx(1, abs=0.01)


def test_the_correction_is_of_second_order_in_time_from_an_initial_flow():
    settings = (
        "physics={initial_flow: 8*(x + y^2)*(1 - r^2), final_time: 0.1}",
        "control.segments=1",
    )
    _, flow = flow_of(INERTIA, *settings, "numerics={mesh_sizes: 0.3, storage_interval: 0.01}")
    march, path = flow.marched(np.zeros(5))
    ends = [
        march.forward(path.start, [count] * 10, held=True).end.velocity for count in (1, 2, 4, 8)
    ]
    changes = np.linalg.norm(np.diff(ends, axis=0), axis=1)
    print(changes / np.linalg.norm(ends[-1]))
    assert np.log2(changes[:-1] / changes[1:]).min() > 1.8
