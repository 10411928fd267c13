from dataclasses import replace

import numpy as np
import pytest

from stokesmix.problem.design import ALONG_THE_WALL, Design

CONTROL = np.array([1.0, 2, 3, 4, 5, 6])
FREE = Design.free(2, 3)
MIRROR = np.repeat([1, -1], 3)


def test_a_control_runs_through_the_segments_of_each_mode_in_turn():
    assert FREE.table(CONTROL).tolist() == [[1, 2, 3], [4, 5, 6]]
    assert FREE.held(np.array([7, 8])).tolist() == [7, 7, 7, 8, 8, 8]
    assert FREE.rest.tolist() == [0] * 6


def test_a_free_design_has_the_euclidean_norm():
    assert np.array_equal(FREE.gram(np.full((2, 2), 9.0)), np.eye(6))


def test_only_modes_that_count_along_the_wall_take_its_products_and_overlap():
    efforts = np.array([ALONG_THE_WALL, 5, ALONG_THE_WALL])
    design = replace(Design.free(3, 2), efforts=efforts, durations=np.array([1, 0.5]))
    assert design.gram(np.array([[2.0, 7, 1], [7, 9, 8], [1, 8, 4]])).tolist() == [
        [2, 0, 0, 0, 1, 0],
        [0, 1, 0, 0, 0, 0.5],
        [0, 0, 5, 0, 0, 0],
        [0, 0, 0, 2.5, 0, 0],
        [1, 0, 0, 0, 4, 0],
        [0, 0.5, 0, 0, 0, 2],
    ]


def test_a_pulse_is_balanced_within_its_bound_and_other_modes_are_only_cut():
    constraints = replace(FREE, bounds=np.array([2.5, 10]), pulses=(1,), budget=7).constraints
    assert constraints.cut(CONTROL) == pytest.approx([1, 2, 2.5, -1, 0, 1])
    assert constraints.budget == 7


def test_with_no_symmetry_a_control_is_its_only_image():
    assert FREE.images(CONTROL).tolist() == [CONTROL.tolist()]


def test_the_images_are_each_mirror_at_each_shift_of_all_modes_together():
    first, *others = replace(FREE, mirrors=[MIRROR], is_periodic=True).images(CONTROL).tolist()
    assert first == CONTROL.tolist()
    assert sorted(others) == [
        [1, 2, 3, -4, -5, -6],
        [2, 3, 1, -5, -6, -4],
        [2, 3, 1, 5, 6, 4],
        [3, 1, 2, -6, -4, -5],
        [3, 1, 2, 6, 4, 5],
    ]


def test_a_control_is_near_another_through_any_of_its_images():
    others = [-CONTROL, 1.05 * MIRROR * CONTROL]
    mirrored = replace(FREE, mirrors=[MIRROR])
    assert mirrored.is_near(CONTROL, others, 0.06)
    assert not mirrored.is_near(CONTROL, others, 0.04)
    assert not FREE.is_near(CONTROL, others, 0.06)
    assert not mirrored.is_near(CONTROL, [], 0.06)


def test_distances_count_each_mode_by_its_size():
    design, control = replace(Design.free(2, 1), sizes=np.array([100, 0.01])), np.array([100.0, 0])
    assert design.is_near(control, [np.array([109, 0])], 0.1)
    assert not design.is_near(control, [np.array([100, 0.002])], 0.1)
