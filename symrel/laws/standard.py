"""The named families: exponential, Weibull, gamma, Erlang and lognormal."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
import sympy

from symrel.algebra.arithmetic import Arithmetic, Pair, Value
from symrel.algebra.evaluate import Array, evaluate_formula
from symrel.algebra.symbols import decimal
from symrel.algebra.tidy import factored
from symrel.algebra.values import parameter, whole
from symrel.laws.law import Law, one_of


class Family(Law):
    """A law that is sure to end, and whose moments are closed."""

    @abstractmethod
    def _tails(self, at: Arithmetic) -> Pair: ...

    @abstractmethod
    def _finite_density(self, at: Arithmetic) -> Value: ...

    @abstractmethod
    def _power_mean(self, power: sympy.Expr) -> sympy.Expr:
        """E[T^power], for any real power."""

    def _state(self, at: Arithmetic) -> Pair:
        return (at.value(0), at.value(1)) if at.steady else self._tails(at)

    def _density(self, at: Arithmetic) -> Value:
        return at.value(0) if at.steady else self._finite_density(at)

    def _exact_moment(self, order: int) -> sympy.Expr:
        return self._power_mean(sympy.Integer(order))

    def _numeric_mean(self) -> float:
        return float(self._exact_moment(1))

    def _numeric_variance(self) -> float:
        exact = self._rebuild({k: decimal(v) for k, v in self._arguments().items()})
        formula = exact._exact_variance()
        return np.inf if formula is sympy.oo else float(evaluate_formula(formula, {}))


def _where_positive(margin: sympy.Expr, moment: sympy.Expr) -> sympy.Expr:
    """A moment that diverges unless `margin` is positive."""
    return sympy.Piecewise((moment, margin > 0), (sympy.oo, True))


def _exposure(p: Array, q: Array) -> Array:
    """−ln(1 − p), from whichever of p and q = 1 − p is the more accurate."""
    with np.errstate(divide="ignore"):
        return np.where(p <= 0.5, -np.log1p(-p), -np.log(q))


class Exponential(Family):
    """R(t) = exp(−rate·t). Give the `rate` or the `mean`; a rate of zero never fails.

    >>> Exponential(mean=200).reliability()
    exp(-t/200)
    """

    _fields = ("rate",)
    rate: sympy.Expr

    def __init__(self, *, rate: Any = None, mean: Any = None) -> None:
        if one_of("Exponential", rate=rate, mean=mean)[0] == "mean":
            rate = 1 / parameter(mean, "the mean of an Exponential", "positive")
        self._set(rate=parameter(rate, "the rate of an Exponential", "nonnegative"))

    def aged(self, age: Any) -> Law:
        parameter(age, "an age", "nonnegative")
        return self

    def _tails(self, at: Arithmetic) -> Pair:
        return at.decay_at(at.value(self.rate))

    _state = _tails

    def _finite_density(self, at: Arithmetic) -> Value:
        return self._hazard(at) * self._state_once(at)[0]

    def _hazard(self, at: Arithmetic) -> Value:
        return at.value(self.rate)

    def _power_mean(self, power: sympy.Expr) -> sympy.Expr:
        if self.rate.is_zero:
            return sympy.oo**power
        if (1 + power).is_positive is False:
            return sympy.oo
        return _where_positive(1 + power, sympy.gamma(1 + power) / decimal(self.rate) ** power)

    def _exact_quantile(self, p: sympy.Expr) -> sympy.Expr:
        if p.is_zero or p == 1 or self.rate.is_zero:
            return p if p.is_zero else sympy.oo
        return -sympy.log(1 - decimal(p)) / decimal(self.rate)

    def _numeric_quantile(self, p: Array, q: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(p == 0, 0.0, _exposure(p, q) / float(self.rate))

    def _numeric_residual(self, times: Array) -> Array:
        return np.full(times.shape, self._numeric_mean())

    def _draw(self, rng: np.random.Generator, size: int) -> Array:
        return rng.exponential(self._numeric_mean(), size)


class Weibull(Family):
    """R(t) = exp(−(t/scale)^shape). Give the `scale`, or the `mean` = scale·Γ(1 + 1/shape).

    >>> Weibull(shape="beta", scale="eta").mttf()
    eta*gamma(1 + 1/beta)
    """

    _fields = ("shape", "scale")
    shape: sympy.Expr
    scale: sympy.Expr

    def __init__(self, *, shape: Any, scale: Any = None, mean: Any = None) -> None:
        shape = whole(parameter(shape, "the shape of a Weibull", "positive"))
        name, value = one_of("Weibull", scale=scale, mean=mean)
        value = parameter(value, f"the {name} of a Weibull", "positive")
        if name == "mean":
            value /= sympy.gamma(1 + 1 / shape)
            value = value.n() if value.is_number and value.has(sympy.Float) else value
        self._set(shape=shape, scale=value)

    def _tails(self, at: Arithmetic) -> Pair:
        return at.decay(at.power(at.t / at.value(self.scale), at.value(self.shape)))

    def _hazard(self, at: Arithmetic) -> Value:
        shape, scale = at.value(self.shape), at.value(self.scale)
        return shape / scale * at.power(at.t / scale, shape - 1)

    def _finite_density(self, at: Arithmetic) -> Value:
        return self._hazard(at) * self._state_once(at)[0]

    def _power_mean(self, power: sympy.Expr) -> sympy.Expr:
        if (self.shape + power).is_positive is False:
            return sympy.oo
        moment = decimal(self.scale) ** power * sympy.gamma(1 + power / decimal(self.shape))
        return moment if power.is_positive else _where_positive(self.shape + power, moment)

    def _exact_quantile(self, p: sympy.Expr) -> sympy.Expr:
        if p == 1:
            return sympy.oo
        return decimal(self.scale) * (-sympy.log(1 - decimal(p))) ** (1 / self.shape)

    def _numeric_quantile(self, p: Array, q: Array) -> Array:
        return float(self.scale) * _exposure(p, q) ** (1 / float(self.shape))

    def _draw(self, rng: np.random.Generator, size: int) -> Array:
        lives = rng.standard_exponential(size)
        lives **= 1 / float(self.shape)
        lives *= float(self.scale)
        return lives


class Gamma(Family):
    """f(t) ∝ t^(shape−1)·exp(−t/scale). Give the `scale`, or the `rate` = 1/scale.

    >>> round(Gamma(shape=200, scale=1).reliability(200), 9)
    0.490596582
    """

    _fields: ClassVar[tuple[str, ...]] = ("shape", "scale")
    shape: sympy.Expr
    scale: sympy.Expr

    def __init__(self, *, shape: Any, scale: Any = None, rate: Any = None) -> None:
        shape = whole(parameter(shape, "the shape of a Gamma", "positive"))
        name, value = one_of("Gamma", scale=scale, rate=rate)
        value = parameter(value, f"the {name} of a Gamma", "positive")
        self._set(shape=shape, scale=value if name == "scale" else 1 / value)

    def _pace(self, at: Arithmetic) -> Value:
        return 1 / at.value(self.scale)

    def _tails(self, at: Arithmetic) -> Pair:
        return at.gamma_tails(at.value(self.shape), at.t * self._pace(at))

    def _finite_density(self, at: Arithmetic) -> Value:
        return at.gamma_density(at.value(self.shape), at.t * self._pace(at)) * self._pace(at)

    def _power_mean(self, power: sympy.Expr) -> sympy.Expr:
        if (self.shape + power).is_positive is False:
            return sympy.oo
        moment = decimal(self.scale) ** power * sympy.rf(decimal(self.shape), power)
        moment = moment.rewrite(sympy.gamma) if moment.has(sympy.rf) else moment
        return moment if power.is_positive else _where_positive(self.shape + power, moment)

    def _exact_variance(self) -> sympy.Expr:
        return decimal(self.shape) * decimal(self.scale) ** 2

    def _numeric_quantile(self, p: Array, q: Array) -> Array:
        from scipy.special import gammainccinv, gammaincinv

        shape = float(self.shape)
        return float(self.scale) * np.where(p <= 0.5, gammaincinv(shape, p), gammainccinv(shape, q))

    def _draw(self, rng: np.random.Generator, size: int) -> Array:
        return rng.gamma(float(self.shape), float(self.scale), size)


class Erlang(Gamma):
    """The sum of `stages` exponential times, each with the given `rate`.

    >>> Erlang(stages=2, rate="lambda").reliability()
    (lambda*t + 1)*exp(-lambda*t)
    """

    _fields = ("stages", "rate")
    stages: sympy.Expr
    rate: sympy.Expr

    def __init__(self, *, stages: Any, rate: Any) -> None:
        stages = parameter(stages, "the number of stages of an Erlang", "count")
        rate = parameter(rate, "the rate of an Erlang", "positive")
        self._set(stages=stages, rate=rate, shape=stages, scale=1 / decimal(rate))

    def _pace(self, at: Arithmetic) -> Value:
        return at.value(self.rate)


class LogNormal(Family):
    """ln T is normal with mean `mu` and standard deviation `sigma`.

    >>> LogNormal(mu=0, sigma="sigma").mttf()
    exp(sigma**2/2)
    """

    _fields = ("mu", "sigma")
    mu: sympy.Expr
    sigma: sympy.Expr

    def __init__(self, *, mu: Any, sigma: Any) -> None:
        self._set(
            mu=parameter(mu, "the mu of a LogNormal", "real"),
            sigma=parameter(sigma, "the sigma of a LogNormal", "positive"),
        )

    def _score(self, at: Arithmetic) -> Value:
        return (at.log(at.t) - at.value(self.mu)) / (at.value(self.sigma) * at.value(sympy.sqrt(2)))

    def _tails(self, at: Arithmetic) -> Pair:
        score = self._score(at)
        if at.symbolic:
            return sympy.erfc(score) / 2, 1 - sympy.erfc(score) / 2
        return at.erfc(score) / 2, at.erfc(-score) / 2

    def _finite_density(self, at: Arithmetic) -> Value:
        score, width = self._score(at), at.value(self.sigma) * at.value(sympy.sqrt(2 * sympy.pi))
        return at.exp(-(score * score)) / width / at.t

    def _power_mean(self, power: sympy.Expr) -> sympy.Expr:
        return sympy.exp(power * self.mu + (power * self.sigma) ** 2 / 2)

    def _exact_variance(self) -> sympy.Expr:
        return factored((sympy.exp(decimal(self.sigma) ** 2) - 1) * self._exact_moment(1) ** 2)

    def _exact_quantile(self, p: sympy.Expr) -> sympy.Expr:
        score = sympy.sqrt(2) * sympy.erfinv(2 * decimal(p) - 1)
        return sympy.exp(decimal(self.mu) + decimal(self.sigma) * score)

    def _numeric_quantile(self, p: Array, q: Array) -> Array:
        from scipy.special import ndtri

        return np.exp(float(self.mu) + float(self.sigma) * np.where(p <= 0.5, ndtri(p), -ndtri(q)))

    def _draw(self, rng: np.random.Generator, size: int) -> Array:
        return rng.lognormal(float(self.mu), float(self.sigma), size)
