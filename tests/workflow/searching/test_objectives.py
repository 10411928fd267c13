import gc
import weakref

import numpy as np
from mpi4py import MPI

from stokesmix.case import parse_case
from stokesmix.workflow.job import Job
from stokesmix.search.protocol import Objectives
from stokesmix.workflow.solving.discrete_problems import DiscreteProblems

CASE = """
control: {modes: [1, cos1], segments: 2}
search: {max_iterations: [3, 4, 4], weight_factors: [2, 2, 1], blends: [0, 2, 0], keep: [2, 1, 1]}
numerics: {mesh_sizes: [0.3, 0.3, 0.3], storage_interval: 0.1}
"""


def test_rounds_share_an_objective_only_if_they_have_the_same_cost(tmp_path):
    case, control = parse_case(CASE), np.array([3.0, 3, 0, 0])
    problems = DiscreteProblems(Job(case, tmp_path, MPI.COMM_SELF, None), case.rounds)
    objectives, found = Objectives(problems, case.rounds), []
    for index in range(3):
        objective = objectives(index)(MPI.COMM_SELF)
        found.append((objective, objective.evaluate(control)[0], objective.solves))
    kept, costs, solves = zip(*found, strict=True)
    assert kept[0] is kept[1] is not kept[2]
    assert solves == (1, 2, 1)
    effort = case.control.weight * 2 * np.pi * 3**2 / 2
    np.testing.assert_allclose(np.subtract(costs, costs[2]), [effort, effort, 0], rtol=1e-3)


def test_only_the_two_that_were_used_last_are_kept(tmp_path):
    case = parse_case(CASE, ["search.weight_factors=[4, 2, 1]"])
    objectives = Objectives(DiscreteProblems(Job(case, tmp_path, MPI.COMM_SELF), case.rounds), case.rounds)
    made = [weakref.ref(objectives(index)(MPI.COMM_SELF)) for index in (0, 2, 1, 2)]
    gc.collect()
    assert [each() is not None for each in made] == [False, True, True, True]
