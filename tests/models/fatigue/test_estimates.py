import numpy as np

from spanwatch.models.fatigue.estimates import estimate, traffic_years
from spanwatch.models.intervals import IntervalSet
from spanwatch.models.time import HOUR, YEAR
from tests.support.reference import close_to


def test_fehlmanns_thirty_years_of_growth():
    first_year = traffic_years(0, 1, 0.02)
    assert 5.9 * traffic_years(0, 30, 0.02) / first_year == close_to(239.4, 3e-4)


def test_gaps_and_past_are_the_covered_rate_times_their_length():
    covered = IntervalSet.from_pairs([(0, HOUR), (4 * HOUR, 5 * HOUR)])
    rest = estimate(np.array([4.0]), lambda hour: 0.0, covered, (0, 5 * HOUR), -10 * HOUR, 0)
    assert rest.gaps == close_to([2 * 3])
    assert rest.before_monitoring == close_to([2 * 10])
    assert rest.rate_per_year == close_to([2 * 8766])


def test_the_rate_comes_from_the_last_year():
    damage = np.where(np.arange(2 * 8766) < 8766, 1.0, 5.0)
    total, covered = damage.sum(keepdims=True), IntervalSet.from_pairs([(0, 2 * YEAR)])
    rest = estimate(total, lambda hour: damage[:hour].sum(), covered, (0, 2 * YEAR), None, 0)
    assert rest.rate_per_year == close_to([5 * 8766])


def test_seconds_of_data_are_not_scaled_to_years():
    assert (
        estimate(
            np.ones(1), lambda hour: 0.0, IntervalSet.from_pairs([(0, 10**9)]), (0, 10**9), 0, 0
        )
        is None
    )
