from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.special import expit

from qbipw.errors import NoSolutionError
from qbipw.stats.small_domains.fay_herriot import fit_fay_herriot
from qbipw.stats.small_domains.smoothed_variances import DomainEstimates, smoothed_variances

SIZES = np.tile([0, 1, 2, 4, 8, 16, 32, 64], 5)
EXACT = np.zeros(len(SIZES))


def survey(draw, sizes=SIZES):
    """The means of simple random samples, with their linearised variances."""
    units = [
        draw(domain, size) if size else np.array([np.nan]) for domain, size in enumerate(sizes)
    ]
    means, variances = np.array([(x.mean(), x.var() / len(x)) for x in units]).T
    return DomainEstimates(means, variances, sizes.astype(float))


def example(rng, is_share=False, noise=0.0):
    """True values, their direct estimates, and a covariate with an error of that size."""
    hidden = rng.normal(size=len(SIZES))
    truth = 0.6 * hidden + rng.normal(0, 0.25, len(SIZES))
    if is_share:
        truth = expit(truth - 1)
    draw = (
        (lambda mean, size: rng.binomial(1, mean, size))
        if is_share
        else (lambda mean, size: rng.normal(mean, 1.5, size))
    )
    return truth, survey(lambda i, size: draw(truth[i], size)), rng.normal(hidden, noise)


def test_it_matches_the_textbook_formulas_in_dense_matrices():
    _, direct, covariate = example(np.random.default_rng(1))
    model, known = fit_fay_herriot(direct, covariate, EXACT), SIZES > 0
    every = np.column_stack([np.ones(len(SIZES)), covariate])
    x, y, psi = every[known], direct.estimates[known], model.direct_variances[known]

    def loss(variance):
        inverse = np.diag(1 / (variance + psi))
        information = x.T @ inverse @ x
        projection = inverse - inverse @ x @ np.linalg.solve(information, x.T @ inverse)
        logs = np.log(variance + psi).sum() + np.linalg.slogdet(information)[1]
        return (logs + y @ projection @ y) / 2 - np.log(variance)

    variance = minimize_scalar(loss, bounds=(1e-6, 10), options={"xatol": 1e-10}).x
    assert model.domain_variance == pytest.approx(variance, rel=1e-5)
    # Henderson's equations give the predictions, and their errors at a known variance.
    full = np.hstack([every, np.eye(len(SIZES))])
    weighted = full[known].T / psi
    inverse = np.linalg.inv(weighted @ full[known] + np.diag([0, 0, *(EXACT + 1 / variance)]))
    unknowns, errors = inverse @ weighted @ y, full @ inverse @ full.T
    assert_allclose(model.estimates, full @ unknowns, atol=1e-5)
    assert_allclose([model.intercept, model.slope], unknowns[:2], atol=1e-5)
    assert_allclose(model.direct_weights[known], variance / (variance + psi), 1e-5)
    assert not model.direct_weights[~known].any()

    total, second_order = variance + psi, EXACT.copy()
    g3, bias = 2 * psi**2 / total**3 / (total**-2).sum(), 2 / variance / (total**-2).sum()
    second_order[known] = np.maximum(2 * g3 - (psi / total) ** 2 * bias, 0)
    errors += np.diag(second_order)
    assert_allclose(model.variances, errors.diagonal(), 1e-4)
    difference = np.eye(len(SIZES))[0] - np.eye(len(SIZES))[7]
    assert model.variance_of(difference) == pytest.approx(difference @ errors @ difference, 1e-4)


@pytest.mark.parametrize("is_share", [False, True])
@pytest.mark.parametrize("is_useful", [False, True])
def test_it_beats_the_survey_and_covers(is_share, is_useful):
    rng, noise = np.random.default_rng(2), np.resize([0.1, 0.3, 1.0], len(SIZES))
    ours, theirs, covered, slopes = [], [], [], []
    for _ in range(60):
        truth, direct, covariate = example(rng, is_share, noise)
        covariate = covariate if is_useful else rng.normal(size=len(SIZES))
        covariate[:3] = np.nan
        model = fit_fay_herriot(direct, covariate, noise**2, is_share)
        low, high = model.intervals(0.95)
        assert not is_share or 0 <= low.min() <= high.max() <= 1
        ours.append((model.estimates - truth)[SIZES > 0] ** 2)
        theirs.append((direct.estimates - truth)[SIZES > 0] ** 2)
        covered.append((low <= truth) & (truth <= high))
        slopes.append(model.slope)
    assert np.mean(ours) < (0.3 if is_useful else 0.5) * np.mean(theirs)
    assert 0.92 < np.mean(covered) < 0.985
    if is_useful and not is_share:
        assert np.mean(slopes) == pytest.approx(0.6, abs=0.04)


def test_a_domain_of_few_population_units_has_their_noise():
    _, direct, covariate = example(np.random.default_rng(3))
    sizes = np.where(SIZES > 0, 1e9, 4.0)
    sizes[8] = np.nan
    plain, finite = (fit_fay_herriot(direct, covariate, EXACT, False, n) for n in (None, sizes))
    pooled = plain.direct_variances[1]
    assert_allclose(finite.variances - plain.variances, (SIZES == 0) * pooled / 4, atol=1e-7)


def test_order_and_units_do_not_matter():
    _, direct, covariate = example(np.random.default_rng(4), noise=0.3)
    errors = np.resize([0.09, np.nan, 0.2], len(SIZES))
    model = fit_fay_herriot(direct, covariate, errors)
    moved = DomainEstimates(
        1e8 * (direct.estimates[::-1] + 9), 1e16 * direct.variances[::-1], SIZES[::-1]
    )
    other = fit_fay_herriot(moved, (5 - covariate[::-1]) / 1e6, errors[::-1] / 1e12)
    assert_allclose(other.estimates[::-1] / 1e8 - 9, model.estimates, atol=1e-9)
    assert_allclose(other.variances[::-1] / 1e16, model.variances, 1e-8)


def test_intervals_do_not_collapse():
    _, direct, covariate = example(np.random.default_rng(5))
    on_line = replace(direct, estimates=covariate)
    assert fit_fay_herriot(on_line, covariate, EXACT).domain_variance > 1e-3
    no_event = survey(lambda _, size: np.zeros(size))
    model = fit_fay_herriot(no_event, covariate, EXACT, is_share=True)
    assert not model.estimates.any()
    assert (model.intervals(0.95)[1] > 1 / SIZES.sum()).all()


def test_constants_are_fitted():
    _, direct, covariate = example(np.random.default_rng(6))
    model = fit_fay_herriot(direct, EXACT + 3, EXACT + 1)
    assert model.slope == 0
    assert model.estimates[0] == pytest.approx(model.intercept)
    model = fit_fay_herriot(survey(lambda _, size: np.full(size, 7.0)), covariate, EXACT)
    assert_allclose([model.estimates, model.variances], [EXACT + 7, EXACT])


def test_a_covariate_that_is_all_noise_is_given_no_slope():
    _, direct, _ = example(np.random.default_rng(6))
    errors = np.resize([1e6, 0, 1e6], len(SIZES))
    model = fit_fay_herriot(direct, 1.0 * (errors > 0), errors)
    assert model.slope == 0
    assert_allclose(model.variances, fit_fay_herriot(direct, EXACT, EXACT).variances)


def test_too_little_data_is_refused():
    _, direct, covariate = example(np.random.default_rng(7))
    with pytest.raises(NoSolutionError, match=r"at least 5 domains .* has 4 such domains"):
        fit_fay_herriot(direct, np.where(np.arange(len(SIZES)) < 5, covariate, np.nan), EXACT)
    with pytest.raises(NoSolutionError, match="No domain has two units of the survey"):
        fit_fay_herriot(replace(direct, clusters=EXACT + 1), covariate, EXACT)


def test_smoothing_equal_samples_gives_the_pooled_variance():
    units = np.random.default_rng(8).normal(size=(30, 3))
    sizes = np.array([3] * 30 + [1, 0])
    direct = survey(lambda domain, size: units[domain % 30, :size], sizes)
    found, pooled = smoothed_variances(direct, False, "it"), units.var(axis=1, ddof=1).mean()
    assert_allclose([3 * found[:30].mean(), *found[30:]], [pooled, pooled, np.inf])


def test_smoothing_shares_of_simple_samples_gives_the_binomial_variance():
    rng = np.random.default_rng(9)
    direct, known = survey(lambda _, size: rng.binomial(1, 0.2, size)), SIZES > 0
    share = (np.nansum(SIZES * direct.estimates) + 0.5) / (SIZES.sum() + 1)
    found = smoothed_variances(direct, True, "it")
    assert_allclose(found[known], share * (1 - share) / SIZES[known])
