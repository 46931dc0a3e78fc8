"""Whether chains can be trusted: R-hat, effective draws and Monte Carlo error, after Vehtari and others (2021)."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from scorecard_core.models.arrays import Floats

MAX_R_HAT = 1.05


def r_hat(draws: Floats) -> float:
    """Rank-normalised split R-hat of chains x draws: the worse of location and of spread."""
    halves = _split(draws)
    return max(_scale_reduction(_normal_scores(part)) for part in (halves, np.abs(halves - np.median(halves))))


def effective_draws(draws: Floats) -> float:
    """How many independent draws would give the mean as precisely, by Geyer's initial monotone sequence."""
    halves = _split(draws)
    length = halves.shape[1]
    within, total = _variances(halves)
    if total == 0:
        return 1.0
    spectrum = np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length)
    autocovariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / (length - 1)
    correlation = 1 - (within - autocovariance) / total
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0)).sum() - 1
    return float(halves.size / max(time, 1 / np.log10(halves.size)))


def _split(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Floats) -> Floats:
    scores: Floats = ndtri((rankdata(draws).reshape(draws.shape) - 0.375) / (draws.size + 0.25))
    return scores


def _variances(chains: Floats) -> tuple[float, float]:
    """The variance within chains, and the estimate of the posterior variance that adds the variance between them."""
    within = float(chains.var(axis=1, ddof=1).mean())
    return within, within * (1 - 1 / chains.shape[1]) + float(chains.mean(axis=1).var(ddof=1))


def _scale_reduction(chains: Floats) -> float:
    within, total = _variances(chains)
    return float(np.sqrt(total / within)) if within > 0 else np.inf
