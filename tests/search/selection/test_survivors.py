import numpy as np
from mpi4py import MPI

from stokesmix.transport.stepping.steppers import Stage
from stokesmix.search.loop import search
from stokesmix.search.selection.symmetries import Symmetries
from tests.search.objectives import METHODS, Function, Job, assert_same_runs


def wells(_):
    """Minima near (±3, 0) of equal cost, and near (0, 3) and (0, −3) of ever higher cost."""
    centres, depths = np.array([[3, 0], [-3, 0], [0, 3], [0, -3]]), np.array([4, 4, 3, 2])

    def terms(x):
        return depths * np.exp(-np.sum((x - centres) ** 2, axis=1))

    return Function(lambda x: 5 - terms(x).sum(), lambda x: 2 * terms(x) @ (x - centres), np.eye(2))


STARTS = np.array([[0.3, -3], [3.3, 0.1], [2.8, -0.2], [0.2, 3.2], [-3.2, 0.3]])
STAGES = [Stage(1e-6, 30, 1, keep=3), Stage(1e-6, 30, 1, keep=2), Stage(1e-6, 30, 1)]


def wells_of(runs, round_):
    return {tuple(run.latest.coefficients.round()) for run in runs if run.round == round_}


def test_the_best_distinct_minima_go_on_and_thin_out():
    runs = Job(STAGES, STARTS, ["lbfgs"], wells).runs
    assert [run.round for run in runs] == [0] * 5 + [1] * 3 + [2] * 2
    assert wells_of(runs, 1) == {(3, 0), (-3, 0), (0, 3)}
    assert wells_of(runs, 2) == {(3, 0), (-3, 0)}


def test_mirror_images_count_once():
    plan = STAGES[:2], STARTS, {"lbfgs": METHODS["lbfgs"]}, lambda _: wells
    mirror = Symmetries([np.array([-1, 1])])
    runs = search(MPI.COMM_SELF, *plan, lambda *_: None, bool, (), mirror).runs
    assert {(abs(x), y) for x, y in wells_of(runs, 1)} == {(3, 0), (0, 3), (0, -3)}


def test_every_state_of_a_relay_with_many_survivors_restarts_to_the_same_bits():
    whole = Job(STAGES, STARTS, ["lbfgs"], wells)
    for runs in whole.states[::5]:
        assert_same_runs(Job(STAGES, STARTS, ["lbfgs"], wells, runs=runs).runs, whole.runs)
