"""The call itself: shapes, seeds, intervals, refusals and executors."""

import math
import multiprocessing
import pickle
import tracemalloc
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import scipy.stats

import symrel as sr
from symrel.simulation import default_times
from symrel.simulation.estimates import Moments
from tests.simulation.cases import assert_holds, ladder, repaired, sample, units

UNIT = sr.Exponential(rate=1)
PAIR = sr.parallel(*units("U", 2, **repaired(1, 4)))


def test_results_are_shaped_like_the_times():
    one = sample(PAIR, 1, runs=100).availability
    assert [type(x) for x in (one.value, one.low, one.high)] == [float] * 3
    times = np.array([[2, 0.5], [0.5, 1]])
    result = sample(UNIT, times)
    assert result.reliability.low.shape == result.window[0].shape == (2, 2)
    assert_holds(result.reliability, np.exp(-times), 0.1)


def test_a_seed_repeats_a_simulation():
    def table(seed):
        return sr.simulate(PAIR, runs=500, seed=seed).to_table().rows

    fresh = sr.simulate(PAIR, runs=500)
    assert table(fresh.seed) == fresh.to_table().rows != table(fresh.seed + 1)
    assert table(np.random.default_rng(3)) == table(np.random.default_rng(3))


def test_a_result_pickles_and_renders():
    result = sample(PAIR, 1, runs=500)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    assert "expected_failures" in result._repr_html_()


def test_probabilities_have_exact_binomial_intervals():
    found = sr.simulate(UNIT, times=[1e-9, 0.1], runs=200, seed=1).unreliability
    for value, low, high in found.to_table().rows:
        exact = scipy.stats.binomtest(round(value * 200), 200).proportion_ci()
        assert (low, high) == pytest.approx((exact.low, exact.high))
    assert found.conclusive.tolist() == [False, True]


def test_moments_merge():
    values = np.random.default_rng(0).exponential(size=1000) + 1e6
    merged = Moments.of(values[:100]) + Moments.of(values[100:])
    powers = [1000 * scipy.stats.moment(values, order) for order in (2, 3, 4)]
    assert [merged.second, merged.third, merged.fourth] == pytest.approx(powers)


def test_intervals_of_means_cover():
    reference, missed = ladder([2, 1], [4, 8]), np.zeros(4)
    for seed in range(100):
        result = sr.simulate(PAIR, times=0.3, runs=300, seed=seed, confidence=0.9)
        life = sr.simulate(UNIT, times=1, runs=1000, seed=seed, confidence=0.9)
        missed += np.logical_not(
            [
                result.expected_failures.contains(reference.expected_failures(0.3)),
                result.mean_unavailability.contains(reference.mean_unavailability(0.3)),
                life.mttf.contains(1),
                life.variance.contains(1),
            ]
        )
    assert missed.max() <= 18


def test_a_mean_is_never_cut_short():
    assert_holds(sample(PAIR, 1e-3).mttf, 3.5, 0.04)
    lasting = sr.Mixture(weights=[0.99, 0.01], laws=[UNIT, sr.Exponential(rate=0)])
    assert sample(lasting).mttf.value == math.inf
    trap = sr.MarkovChain({(0, 1): 1, (0, 2): 1}, initial=0, up=[0, 1])
    assert sample(trap, 1).mttf.value == math.inf


def test_a_heavy_tail_leaves_the_mean_open():
    found = sample(scipy.stats.pareto(0.9), 2).mttf
    assert found.high == math.inf
    assert not found.conclusive


@pytest.mark.parametrize(
    ("law", "mean"), [(scipy.stats.lomax(1.5), 2), (scipy.stats.lognorm(2), math.exp(2))]
)
def test_the_interval_of_a_mean_life_covers_under_a_heavy_tail(law, mean):
    samples = law.rvs((200, 3000), random_state=0)
    assert sum(not Moments.of(lives).mean_life(0.95).contains(mean) for lives in samples) <= 15


def test_endless_work_is_refused():
    with pytest.raises(sr.LimitError, match="max_events"):
        sr.simulate(PAIR, times=1e12, seed=1)
    with pytest.raises(sr.LimitError, match="max_events"):
        sr.simulate(UNIT, runs=1e15)
    result = sr.simulate(sr.parallel(*units("U", 3, **repaired(1e-5, 1))), times=10, seed=1)
    assert "mttf takes longer runs" in str(result)
    with pytest.raises(sr.LimitError, match="first failure"):
        _ = result.mttf


@pytest.mark.parametrize(("model", "runs", "time"), [(UNIT, 5_000_000, 1), (PAIR, 50, 15_000)])
def test_memory_does_not_grow_with_the_runs_or_the_horizon(model, runs, time):
    sr.simulate(model, runs=10, times=1)
    tracemalloc.start()
    sr.simulate(model, runs=runs, times=time, seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (10e6 if model is UNIT else 80e6)


@pytest.mark.parametrize(
    ("model", "options", "error", "words"),
    [
        (sr.Weibull(shape="beta", scale="eta"), {}, sr.ModelError, "beta, eta"),
        (sr.series(*sr.components("A B")), {}, sr.ModelError, "'A' has no life"),
        ("pump", {}, sr.UsageError, "pump"),
        (UNIT, {"runs": 0}, sr.ModelError, "runs"),
        (UNIT, {"runs": 2.5}, sr.ModelError, "runs"),
        (UNIT, {"runs": "many"}, sr.UsageError, "runs"),
        (UNIT, {"times": -1}, sr.ModelError, "negative"),
        (UNIT, {"times": [1, math.inf]}, sr.ModelError, "steady state"),
        (UNIT, {"times": []}, sr.ModelError, "empty"),
        (UNIT, {"seed": -1}, sr.ModelError, "seed"),
        (UNIT, {"seed": 0.5}, sr.UsageError, "seed"),
        (UNIT, {"confidence": 95}, sr.ModelError, "confidence"),
        (UNIT, {"method": "importence"}, sr.UnknownNameError, "importance"),
        (UNIT, {"window": 0}, sr.ModelError, "window"),
        (UNIT, {"crews": 1}, sr.UsageError, "crews"),
        (UNIT, {"executor": 4}, sr.UsageError, "executor"),
    ],
)
def test_bad_input_is_named(model, options, error, words):
    with pytest.raises(error, match=words):
        sr.simulate(model, **options)


def test_a_part_cannot_be_inside_a_group_and_outside_it():
    a, b = units("U", 2, life=UNIT)
    with pytest.raises(sr.ModelError, match="U0"):
        sr.simulate(sr.standby(a, b) & a)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
def test_default_times_span_the_life(scale):
    times = default_times(sr.Weibull(shape=2, scale=scale), 10)
    assert np.diff(times) == pytest.approx(times[0])
    assert 0.7 < -math.expm1(-((times[-1] / scale) ** 2)) < 0.99


def test_default_times_of_repaired_and_of_constant_models():
    pair = sr.parallel(*units("U", 2, **repaired(1 / 150, 1 / 5)))
    assert 15 <= default_times(pair, 5)[-1] <= 50
    assert 2475 < default_times(pair, 5, measure="reliability")[-1] < 4 * 2475
    assert default_times(sr.Component("A", failure_probability=0.1), 5).tolist() == [0]


def test_default_times_of_a_chain_that_fails_too_seldom_to_be_drawn():
    chain = sr.MarkovChain({(0, 1): 1e-6, (1, 0): 1, (1, 2): 1e-6}, initial=0, up=[0, 1])
    assert 1e12 < default_times(chain, 5)[-1] < 4e12


def outputs(executor):
    family = sr.Redundancy(k=1, n=2, unit=sr.Weibull(shape=2, scale="eta"))
    rare = sr.parallel(*units("U", 3, **repaired(1e-5, 0.1)))
    options = {"seed": 5, "executor": executor}
    results = [
        sr.simulate(family.subs({"eta": 1}), runs=1_000_000, **options),
        sr.simulate(PAIR, runs=70_000, times=1, **options),
        sr.simulate(rare, runs=20_000, times=100, method="importance", **options),
        sr.verify(sr.Component("A", failure_probability=1e-9), runs=1000, **options),
        sr.sweep(family, "mttf", {"eta": [1, 2, 3]}, executor=executor),
        sr.sweep(family, "mttf", {"eta": [1, 2, 3]}, method="plain", runs=100, **options),
    ]
    return [result.to_table().rows for result in results]


@pytest.fixture(scope="module")
def alone():
    return outputs(None)


def test_processes_change_no_result(alone):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert outputs(pool) == alone


def test_dask_changes_no_result(alone):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 3, "threads_per_worker": 1, "processes": False, "protocol": "tcp"}
    quiet = {
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with (
        distributed.LocalCluster(host="127.0.0.1", **options, **quiet) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert outputs(client) == alone


def test_a_mean_can_be_read_after_its_pool_has_closed():
    with ThreadPoolExecutor(2) as pool:
        result = sample(PAIR, 1, runs=500, executor=pool)
    assert result.mttf.value == sample(PAIR, 1, runs=500).mttf.value


def test_an_interrupt_cancels_pending_work():
    class Interrupted(Future):
        def result(self, timeout=None):
            raise KeyboardInterrupt

    class Pool(list):
        def submit(self, function, task):
            self.append(Interrupted())
            return self[-1]

    pool = Pool()
    with pytest.raises(KeyboardInterrupt):
        sr.simulate(UNIT, runs=1e9, times=1, executor=pool)
    assert len(pool) > 1
    assert all(future.cancelled() for future in pool)
