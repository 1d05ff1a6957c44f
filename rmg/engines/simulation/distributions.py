"""The distributions for `<mean, sd>` times. Each has the mean 1, and its variance is called its spread."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from scipy.special import gammainc, gammaincinv, log_ndtr, ndtri_exp

from rmg.engines.chain.states import Floats


class Gamma:
    def drawn(self, random: Generator, spread: Floats) -> Floats:
        return random.gamma(1 / spread, spread)

    def earliness(self, value: Floats, spread: Floats) -> Floats:
        """-ln of the chance to be below the value."""
        with np.errstate(divide="ignore"):
            return np.asarray(-np.log(gammainc(1 / spread, value / spread)))

    def value(self, earliness: Floats, spread: Floats) -> Floats:
        return np.asarray(spread * gammaincinv(1 / spread, np.exp(-earliness)))


class Lognormal:
    def drawn(self, random: Generator, spread: Floats) -> Floats:
        return random.lognormal(-np.log1p(spread) / 2, np.sqrt(np.log1p(spread)))

    def earliness(self, value: Floats, spread: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(-log_ndtr((np.log(value) + np.log1p(spread) / 2) / np.sqrt(np.log1p(spread))))

    def value(self, earliness: Floats, spread: Floats) -> Floats:
        return np.asarray(np.exp(ndtri_exp(-earliness) * np.sqrt(np.log1p(spread)) - np.log1p(spread) / 2))


DISTRIBUTIONS: dict[str, Gamma | Lognormal] = {"gamma": Gamma(), "lognormal": Lognormal()}
