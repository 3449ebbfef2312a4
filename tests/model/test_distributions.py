import mpmath
import numpy as np
import pytest
from scipy import stats

from pyomo_inv.model.demand.distribution import Gamma, NegativeBinomial, count_losses_below, log_mass

gamma, negative_binomial = Gamma(), NegativeBinomial()


@pytest.mark.parametrize(
    ("mean", "variance"), [(1e-9, 5e-9), (0.02, 0.02), (3, 3.00001), (3, 90), (900, 900), (900, 4000)]
)
def test_count_losses_are_the_sums_that_define_them(mean, variance):
    units = np.arange(6000)
    levels = np.unique(np.maximum(np.round(2 * (mean + variance**0.5 * np.arange(-3, 6))) / 2, 0))
    if variance > mean:
        masses = stats.nbinom.pmf(units, mean**2 / (variance - mean), mean / variance)
    else:
        masses = stats.poisson.pmf(units, mean)
    excess = np.maximum(units - levels[:, None], 0)
    ours = negative_binomial.losses(np.full(len(levels), float(mean)), np.full(len(levels), float(variance)), levels)
    expected = np.array([(excess > 0) @ masses, excess @ masses, excess**2 @ masses / 2])
    assert np.array(ours) == pytest.approx(expected, rel=1e-7, abs=0)  # the far tail's terms cancel


@pytest.mark.parametrize(("shape", "level"), [(0.01, 0), (0.01, 3), (2.5, 4), (400, 830)])
def test_gamma_losses_are_the_integrals_that_define_them(shape, level):
    tails = [stats.gamma.sf(level, shape + more, scale=2) for more in range(3)]
    moments = np.array(tails) * [1, 2 * shape, 4 * shape * (shape + 1)]
    expected = [moments[0], moments @ [-level, 1, 0], moments @ [level**2, -2 * level, 1] / 2]
    ours = gamma.losses(np.array([2.0 * shape]), np.array([4.0 * shape]), np.array([float(level)]))
    assert np.ravel(ours) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("count", "mean"), [(0, 2), (1e-8, 1e-3), (3.5, 1e-12), (15.9, 17), (16.1, 17), (1e9, 1.0001e9)]
)
def test_the_mass_keeps_its_digits(count, mean):
    with mpmath.workdps(40):
        exact = count * mpmath.log(mean) - mean - mpmath.loggamma(mpmath.mpf(count) + 1)
    assert log_mass(np.array([float(count)]), np.array([float(mean)]))[0] == pytest.approx(float(exact), abs=1e-10)


@pytest.mark.parametrize(("family", "variance"), [(gamma, 2), (negative_binomial, 5), (negative_binomial, 20)])
def test_draws_have_the_mean_and_the_variance(family, variance):
    draws = family.draw(np.random.default_rng(0), np.full(200_000, 5.0), np.full(200_000, float(variance)))
    assert (draws.mean(), draws.var()) == pytest.approx((5, variance), rel=0.02)  # over four standard errors


def test_a_table_of_losses_is_the_losses_at_each_level():
    mean = np.array([1e-10, 0.3, 40, 640, 640])
    variance = mean * [30, 1, 5, 1, 1.001]
    table = count_losses_below(mean, variance, 768)
    level, item = (axis.ravel() for axis in np.indices((768, len(mean))))
    single = negative_binomial.losses(mean[item], variance[item], level.astype(float))
    assert np.reshape(table, (3, -1)) == pytest.approx(np.array(single), rel=1e-9, abs=1e-25)
