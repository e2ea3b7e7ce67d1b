"""Three regressions with one shape: least squares, censored least squares, and Firth's logistic regression."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, log_ndtr
from statsmodels.base.model import LikelihoodModel
from statsmodels.regression.linear_model import OLS

from analysis.stats.interval import Estimate

Array = NDArray[Any]
_LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


@dataclass(frozen=True, eq=False)
class Fit:
    """Coefficients in an orthonormal basis of what the data can identify."""

    basis: Array
    coefficients: Array
    covariance: Array
    df: float

    def contrast(self, weights: Array) -> Estimate:
        """NaN if the data cannot tell this combination of the design's columns from the others."""
        reduced = weights @ self.basis
        if not self.basis.size or np.abs(self.basis @ reduced - weights).max() > 1e-6:
            return Estimate(np.nan)
        variance = np.maximum(reduced @ self.covariance @ reduced, 0) if self.df > 0 else np.nan
        return Estimate(float(reduced @ self.coefficients), float(np.sqrt(variance)), self.df)

    def predict(self, design: Array) -> Array:
        return np.asarray(design @ self.basis @ self.coefficients)


def _row_space(design: Array) -> Array:
    values, vectors = np.linalg.eigh(design.T @ design)
    return np.asarray(vectors[:, values > 1e-9 * max(values.max(), 1)])


def least_squares(design: Array, response: Array, censored: Array | None = None) -> Fit:
    """Ignores censoring. With as many unknowns as cells there are estimates, but no intervals."""
    basis = _row_space(design)
    if not basis.size:
        return Fit(basis, np.zeros(0), np.zeros((0, 0)), 0)
    result = OLS(response, design @ basis, hasconst=False).fit()
    df = len(response) - basis.shape[1]
    return Fit(basis, result.params, result.normalized_cov_params * (result.ssr / df if df else np.nan), df)


def censored_least_squares(design: Array, response: Array, censored: Array) -> Fit:
    """Tobit: a censored response is only known to be at least its value.

    Where every cell of a level is censored, the likelihood grows without end, and the level is not estimable.
    """
    exact = least_squares(design[~censored], response[~censored])
    basis = exact.basis
    informative = np.abs(design @ basis @ basis.T - design).max(axis=1) < 1e-6
    if not (censored & informative).any():
        return exact
    if exact.df <= 0:
        return Fit(basis[:, :0], np.zeros(0), np.zeros((0, 0)), 0)
    x, y, stopped = design[informative] @ basis, response[informative], censored[informative]
    scale = np.sqrt(
        np.mean(np.where(stopped, np.maximum(y - x @ exact.coefficients, 0), y - x @ exact.coefficients) ** 2)
    )
    if scale < 1e-6:  # no noise, and no censored cell disagrees
        return exact
    with warnings.catch_warnings(action="ignore"):
        model = _Tobit(y, x, stopped)
        params = model.fit(np.append(exact.coefficients, 1) / scale, method="newton", tol=1e-7, disp=False).params
    if not (np.isfinite(params).all() and params[-1] > 0):
        return Fit(basis[:, :0], np.zeros(0), np.zeros((0, 0)), 0)
    coefficients = params[:-1] / params[-1]
    jacobian = np.column_stack([np.eye(len(coefficients)), -coefficients]) / params[-1]
    small_sample = (~stopped).sum() / exact.df
    return Fit(
        basis, coefficients, jacobian @ np.linalg.pinv(-model.hessian(params)) @ jacobian.T * small_sample, exact.df
    )


class _Tobit(LikelihoodModel):
    """In Olsen's parameters, (beta / sigma, 1 / sigma), in which the log-likelihood is concave."""

    def __init__(self, response: Array, design: Array, censored: Array) -> None:
        super().__init__(response, design, hasconst=False)
        self._rows, self._censored, self._exact = np.column_stack([design, -response]), censored, int((~censored).sum())

    def _terms(self, params: Array) -> tuple[Array, Array, Array]:
        """Each cell's log-likelihood, and its first and second derivatives in the standardised residual."""
        z = self._rows @ params
        tail = log_ndtr(z)
        hazard = np.exp(-(z**2) / 2 - _LOG_ROOT_2PI - tail)
        censored = self._censored
        return (
            np.where(censored, tail, -(z**2) / 2),
            np.where(censored, hazard, -z),
            np.where(censored, -hazard * (z + hazard), -1),
        )

    def loglike(self, params: Array) -> float:
        return float(self._terms(params)[0].sum() + self._exact * np.log(params[-1]))

    def score(self, params: Array) -> Array:
        gradient = self._terms(params)[1] @ self._rows
        gradient[-1] += self._exact / params[-1]
        return np.asarray(gradient)

    def hessian(self, params: Array) -> Array:
        curvature = self._rows.T * self._terms(params)[2] @ self._rows
        curvature[-1, -1] -= self._exact / params[-1] ** 2
        return np.asarray(curvature)


def firth_logistic(design: Array, response: Array, censored: Array | None = None) -> Fit:
    """Logistic regression with Jeffreys' prior, whose estimates stay finite under perfect separation (Firth, 1993)."""
    basis = _row_space(design)
    x, coefficients = design @ basis, np.zeros(basis.shape[1])
    for _ in range(200):
        chance = expit(x @ coefficients)
        weight = chance * (1 - chance)
        covariance = np.linalg.pinv(x.T * weight @ x, hermitian=True)
        leverage = weight * ((x @ covariance) * x).sum(axis=1)
        step = np.linalg.solve(
            x.T * (weight * (1 + leverage)) @ x, x.T @ (response - chance + leverage * (0.5 - chance))
        )
        coefficients += step / max(np.abs(x @ step).max() / 2, 1)
        if np.abs(step).max() < 1e-6:
            break
    return Fit(basis, coefficients, covariance, np.inf)
