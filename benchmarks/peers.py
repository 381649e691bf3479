"""What the calibrator is compared with: the paper's recipe, Heston and SVI."""

import iisignature
import numpy as np
import QuantLib as ql
from scipy.optimize import least_squares

from sigalg import SigModel, get_process
from sigalg._typing import FloatArray
from sigalg.algebra import words_up_to
from sigalg.compiler.linear import compile_elements
from sigalg.market.black import black_price, black_vega


def recipe_features(maturities: FloatArray, n_paths: int = 10**6) -> FloatArray:
    """The paper's Itô features at order 3: pseudo-random daily paths through iisignature."""
    process, rng = get_process("brownian"), np.random.default_rng(0)
    ito = compile_elements(process.ito_word(word, 1) for word in SigModel(process, 3).words)
    places = [words_up_to(3, 3).index(word) - 1 for word in ito.words[1:]]
    matrix = ito.matrix.toarray()[:, 1:]
    factor = np.linalg.cholesky(np.asarray(process.correlation, dtype=float))
    features, size = np.empty((len(maturities), n_paths, 13)), 5000
    for first in range(0, n_paths, size):
        signature = np.zeros((size, 39))
        for j, length in enumerate(np.diff(maturities, prepend=0)):
            n_days = round(length * 365.25)
            steps = np.zeros((size, n_days + 1, 3))
            steps[:, 1:, 0] = length / n_days
            steps[:, 1:, 1:] = rng.standard_normal((size, n_days, 2)) @ (
                factor.T * (length / n_days) ** 0.5
            )
            signature = iisignature.sigcombine(
                signature, iisignature.sig(steps.cumsum(axis=1), 3), 3, 3
            )
            features[j, first : first + size] = signature[:, places] @ matrix.T
    return features


def recipe_fit(features: FloatArray, X: FloatArray, y: FloatArray, by_slice: bool) -> FloatArray:
    """Vega-weighted call prices, by finite differences; returns the coefficients by slice."""
    strikes, vols = X[:, 1].reshape(len(features), -1), y.reshape(len(features), -1)
    options = 1.0, strikes, X[:, 0].reshape(strikes.shape), vols
    calls, vegas = black_price(*options, True), black_vega(*options)

    def errors(prices: FloatArray, j: int) -> FloatArray:
        return (
            np.array([np.maximum(prices - k, 0).mean() for k in strikes[j]]) - calls[j]
        ) / vegas[j]

    def all_errors(coef: FloatArray) -> FloatArray:
        return np.concatenate([errors(1 + each @ coef, j) for j, each in enumerate(features)])

    def slice_errors(
        coef: FloatArray, j: int, settled: FloatArray, change: FloatArray
    ) -> FloatArray:
        return errors(settled + change @ coef, j)

    coef = np.array([y.mean(), 0, -0.1, 0.1] + [0] * 9)
    # The search stops as soon as it stalls, which flatters the recipe's time.
    stop = {"ftol": 1e-2, "max_nfev": 30}
    if not by_slice:
        return least_squares(all_errors, coef, **stop).x[None]
    rows, settled = [], np.ones(features.shape[1])
    for j in range(len(features)):
        change = features[j] - features[j - 1] if j else features[0]
        coef = least_squares(slice_errors, coef, args=(j, settled, change), **stop).x
        settled = settled + change @ coef
        rows.append(coef)
    return np.array(rows)


def fit_heston(X: FloatArray, y: FloatArray) -> FloatArray:
    """QuantLib's Levenberg-Marquardt on volatility errors; returns the model's volatilities."""
    today = ql.Settings.instance().evaluationDate = ql.Date(15, 2, 2023)
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    short, long = (np.median(y[X[:, 0] == t]) ** 2 for t in (X[:, 0].min(), X[:, 0].max()))
    spot = ql.QuoteHandle(ql.SimpleQuote(100.0))
    model = ql.HestonModel(
        ql.HestonProcess(flat, flat, spot, short, 3.0, long, 5 * np.median(y), -0.7)
    )
    engine, helpers = ql.AnalyticHestonEngine(model, 64), []
    for (maturity, moneyness), vol in zip(X.tolist(), y.tolist(), strict=True):
        helper = ql.HestonModelHelper(
            ql.Period(round(maturity * 365), ql.Days), ql.NullCalendar(), 100.0, 100 * moneyness,
            ql.QuoteHandle(ql.SimpleQuote(vol)), flat, flat,
            ql.BlackCalibrationHelper.ImpliedVolError,
        )  # fmt: skip
        helper.setPricingEngine(engine)
        helpers.append(helper)
    # Few quadrature nodes and loose tolerances: as good a fit as the defaults, and sooner.
    model.calibrate(
        helpers, ql.LevenbergMarquardt(1e-8, 1e-4, 1e-4), ql.EndCriteria(500, 50, 1e-4, 1e-4, 1e-4)
    )
    return y + np.array([helper.calibrationError() for helper in helpers])


def fit_svi(X: FloatArray, y: FloatArray) -> FloatArray:
    """Raw SVI for each expiry, by least squares on volatilities and free of constraints."""

    def errors(x: FloatArray, k: FloatArray, vols: FloatArray) -> FloatArray:
        level, slope, rho, centre, width = x
        variance = level + slope * (rho * (k - centre) + np.hypot(k - centre, width))
        return np.sqrt(np.maximum(variance, 1e-8)) - vols

    fitted = y.copy()
    for maturity in np.unique(X[:, 0]):
        rows = X[:, 0] == maturity
        k, variance = np.log(X[rows, 1]) / np.sqrt(maturity), y[rows].min() ** 2
        bounds = [-np.inf, 0, -1, -np.inf, 1e-4], [np.inf, np.inf, 1, np.inf, np.inf]
        start = [variance / 2, 0.1, -0.5, 0.05, 0.1]
        fitted[rows] += least_squares(errors, start, bounds=bounds, args=(k, y[rows])).fun
    return fitted
