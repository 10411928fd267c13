import gc
import weakref

import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.case import load_case, parse_case
from stokesmix.common import SHIPPED
from stokesmix.workflow.job import Job
from stokesmix.workflow.searching.objectives import RoundObjectives
from stokesmix.workflow.solving.discrete_problems import DiscreteProblems

CASE = """
control: {modes: [1, cos1], segments: 2}
search: {max_iterations: [3, 4, 4], weight_factors: [2, 2, 1], blends: [0, 2, 0], keep: [2, 1, 1]}
numerics: {mesh_sizes: [0.3, 0.3, 0.3], storage_interval: 0.1}
"""


def objectives_of(case, path):
    job = Job(case, path, MPI.COMM_SELF)
    return RoundObjectives(job.problem, job.plan, DiscreteProblems(job, case.levels))


def test_rounds_share_an_objective_only_if_they_have_the_same_cost(tmp_path):
    case, control = parse_case(CASE), np.array([3.0, 3, 0, 0])
    objectives, found = objectives_of(case, tmp_path), []
    for index in range(3):
        objective = objectives.of_round(index)(MPI.COMM_SELF)
        found.append((objective, objective.evaluate(control)[0], objective.solves))
    kept, costs, solves = zip(*found, strict=True)
    assert kept[0] is kept[1] is not kept[2]
    assert solves == (1, 2, 1)
    effort = case.control.weight * 2 * np.pi * 3**2 / 2
    np.testing.assert_allclose(np.subtract(costs, costs[2]), [effort, effort, 0], rtol=1e-3)


def test_only_the_one_that_was_used_last_is_kept(tmp_path):
    objectives = objectives_of(parse_case(CASE, ["search.weight_factors=[4, 2, 1]"]), tmp_path)
    made = [weakref.ref(objectives.of_round(index)(MPI.COMM_SELF)) for index in (0, 2, 2)]
    gc.collect()
    assert [each() is not None for each in made] == [False, True, True]


def test_with_units_the_floor_of_the_residual_goes_with_the_variance_of_the_dye(tmp_path):
    def floor(dye):
        changes = f"physics.initial_scalar={dye}", "numerics.mesh_sizes=60"
        return objectives_of(
            load_case(SHIPPED / "run/belts.yml", changes), tmp_path
        ).residual_floor()

    assert floor("7 + 30*(x < 125)") == pytest.approx(900 * floor("x < 125"))
    assert floor("0") == objectives_of(parse_case(CASE), tmp_path).residual_floor() == 1
