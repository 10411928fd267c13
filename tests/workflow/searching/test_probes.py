import numpy as np
import pytest
from mpi4py import MPI

import stokesmix
from stokesmix.case.open_keys import open_plan_of, with_plan
from stokesmix.objective.paper_derivatives import PaperCost
from stokesmix.parallel import from_root
from stokesmix.planning.halving import planned
from stokesmix.workflow.job import Job
from stokesmix.workflow.searching.probes import Probes
from stokesmix.workflow.solving.kept_meshes import scales_in
from tests.workflow.searching.mixers import mixer, set_budget

COARSE = {"mesh_sizes": 0.4}


@pytest.fixture(autouse=True)
def short_plans(monkeypatch):
    set_budget(monkeypatch, "quick", 1e9)


def probed(case, path, comm=MPI.COMM_SELF):
    """The survey, and the work that it took."""
    scales = from_root(comm, lambda: scales_in(case))
    probes = Probes(Job(case, path, comm), open_plan_of(case), scales, bool)
    return probes.survey(), probes.work


def test_pilots_that_come_to_rest_do_not_hide_a_far_better_strong_drive(tmp_path):
    """The paper's best steady `cos2` has an amplitude of 54, and leaves 0.021 of 0.034."""
    case = stokesmix.build_case(
        control={"modes": ["cos2"]},
        search={"plan": "standard"},
        numerics={"mesh_sizes": 0.2, "degree": 2},
    )
    found, _ = probed(case, tmp_path)
    assert found.cost < 0.021 and 30 < found.strength < 80


def test_the_probes_count_their_work_and_find_the_cost_and_the_work_of_their_control(
    tmp_path, monkeypatch
):
    counted, evaluated = [], {}

    def counting(method):
        def wrapped(objective, control):
            before, result = objective.work, method(objective, control)
            counted.append(objective.work - before)
            if isinstance(result, tuple):
                evaluated[control.tobytes()] = counted[-1], result[0]
            return result

        return wrapped

    for name in "evaluate", "derivative":
        monkeypatch.setattr(PaperCost, name, counting(getattr(PaperCost, name)))
    survey, work = probed(mixer(numerics=COARSE), tmp_path)
    assert work == sum(counted) > 0
    assert (survey.levels[0].work, survey.cost) == evaluated[survey.control.tobytes()]
    assert survey.cost == min(cost for _, cost in evaluated.values())
    assert 2 <= survey.evaluations_per_iteration < 10


def test_with_no_weight_the_probes_go_out_to_the_budget(tmp_path):
    survey, _ = probed(mixer(control={"weight": 0, "budget": 10}, numerics=COARSE), tmp_path)
    assert 5 < survey.scales.norm_of(survey.control) <= 10 * (1 + 1e-3)


@pytest.mark.parametrize("starts", [{}, {"starts": 4}])
def test_a_given_control_at_rest_leaves_the_other_starts_a_range(starts, tmp_path):
    """At this weight nothing is better than rest."""
    control = {"weight": 100, "coefficients": {"cos1": [0, 0]}}
    case = mixer(control=control, search=starts, numerics=COARSE, physics={"initial_scalar": "0"})
    assert planned(open_plan_of(case), probed(case, tmp_path)[0]).range > 0


def test_inertia_is_probed_only_if_a_round_has_it(tmp_path):
    plain, _ = probed(mixer(numerics=COARSE), tmp_path)
    inert, _ = probed(mixer(numerics=COARSE, physics={"flow": "navier-stokes"}), tmp_path)
    assert plain.inertia_work == 0 < inert.inertia_work and np.isfinite(inert.cost)


@pytest.mark.parallel([2, 5])
def test_a_plan_stands_for_the_same_keys_on_any_ranks_and_for_any_seed(tmp_path):
    """Ranks share out the modes of an unsteady flow, which changes how its solves round."""
    world, flow = MPI.COMM_WORLD, {"flow": "stokes"}
    case, path = mixer(physics=flow), world.bcast(tmp_path)
    together, work = probed(mixer(physics=flow, search={"seed": 5}), path / "together", world)
    alone, own_work = from_root(world, lambda: probed(case, path / "alone"))
    assert together.control.tolist() == alone.control.tolist()
    assert together.levels == alone.levels and alone.levels[1].cost and work == own_work
    one, other = (with_plan(case, planned(open_plan_of(case), each)) for each in (together, alone))
    assert one == other
