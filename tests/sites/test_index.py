import numpy as np

import weberpcm as wp


def test_a_cell_has_its_flat_index():
    problem = wp.Problem.from_grid(np.ones((3, 5)), 1, transform=(2, 0, 10, 0, -2, 50))
    xy = problem.to_xy([(2, 1), (0, 4)])
    assert problem._instance.sites.index(xy).tolist() == [11, 4]


def test_candidates_at_one_point_each_keep_their_own_row():
    given = [(5, 5), (1, 1), (5, 5), (0, 9), (5, 5)]
    sites = wp.Problem.from_points(given, 1, candidates=given)._instance.sites
    placement = np.array([(5, 5), (0, 9), (5, 5), (1, 1)], float)
    assert sites.index(placement).tolist() == [0, 3, 2, 1]


def test_a_column_keeps_its_index_beside_existing_ones():
    sites = wp.Problem.from_matrix(np.eye(4), 1, existing=[1])._instance.sites
    assert sites.listed_indices.tolist() == [0, 2, 3]
