"""What the calibrator is compared with: the paper's recipe, Heston, SVI and Andreasen-Huge."""

from functools import partial

import iisignature
import numpy as np
import QuantLib as ql
from scipy.optimize import least_squares

from sigalg import SigModel, SigVolModel, get_process
from sigalg._typing import FloatArray, IntArray
from sigalg.algebra import words_up_to
from sigalg.compiler.linear import compile_elements
from sigalg.market.black import black_price, black_vega

# The correlation, and the centre and width in units of the lowest volatility.
_SVI_STARTS = ((-0.5, 0.4, 0.7), (-0.8, 0.0, 0.3), (0.2, 1.5, 1.5))


def recipe_features(maturities: FloatArray, n_paths: int) -> FloatArray:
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
    """The volatilities of `calibrate_heston`."""
    return calibrate_heston(X, y)[0]


def calibrate_heston(X: FloatArray, y: FloatArray) -> tuple[FloatArray, SigVolModel]:
    """QuantLib's Levenberg-Marquardt on volatility errors: the volatilities, and the model."""
    _, flat, spot = _flat_market()
    short, long = (np.median(y[X[:, 0] == t]) ** 2 for t in (X[:, 0].min(), X[:, 0].max()))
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
    variance = get_process(
        "cir",
        speed=model.kappa(),
        mean=model.theta(),
        vol=model.sigma(),
        initial=model.v0(),
        driver_correlation=model.rho(),
    )
    errors = np.array([helper.calibrationError() for helper in helpers])
    return y + errors, SigVolModel(variance, order=1, coef=[1.0])


def fit_svi(X: FloatArray, y: FloatArray) -> FloatArray:
    """Raw SVI for each expiry, free of constraints: the best of several starts on a robust loss."""

    def errors(x: FloatArray, k: FloatArray, vols: FloatArray) -> FloatArray:
        level, slope, rho, centre, width = x
        variance = level + slope * (rho * (k - centre) + np.hypot(k - centre, width))
        return np.sqrt(np.maximum(variance, 1e-8)) - vols

    def jacobian(x: FloatArray, k: FloatArray, vols: FloatArray) -> FloatArray:
        _, slope, rho, centre, width = x
        offset = k - centre
        radius = np.hypot(offset, width)
        by_shape = [offset, -rho - offset / radius, width / radius]
        rows = np.vstack([np.ones_like(k), rho * offset + radius, slope * np.array(by_shape)])
        return (rows / (2 * (errors(x, k, vols) + vols))).T

    fitted = y.copy()
    bounds = [-np.inf, 0, -1, -np.inf, 1e-4], [np.inf, np.inf, 1, np.inf, np.inf]
    robust = {"loss": "soft_l1", "f_scale": 3e-4, "x_scale": "jac", "max_nfev": 100}
    for maturity in np.unique(X[:, 0]):
        rows = X[:, 0] == maturity
        k, low = np.log(X[rows, 1]) / np.sqrt(maturity), y[rows].min()
        solve = partial(least_squares, errors, jac=jacobian, bounds=bounds, args=(k, y[rows]))
        starts = [[low**2 / 2, low, rho, low * c, low * w] for rho, c, w in _SVI_STARTS]
        fits = [solve(solve(start, max_nfev=20).x, **robust).fun for start in starts]
        fitted[rows] += min(fits, key=lambda error: np.abs(error).sum())
    return fitted


def fit_andreasen_huge(X: FloatArray, y: FloatArray, n_strikes: int = 15) -> FloatArray:
    """QuantLib's arbitrage-free interpolation through some strikes of each expiry, read at all."""
    surface = ql.AndreasenHugeVolatilityAdapter(_andreasen_huge(X, y, n_strikes))
    days, scale = _whole_days(X[:, 0])
    points = zip(days.tolist(), X[:, 1].tolist(), strict=True)
    return np.array([surface.blackVol(day / 365, 100 * k, True) for day, k in points]) / scale


def andreasen_huge_paths(X: FloatArray, y: FloatArray, n_months: int) -> FloatArray:
    """Monthly prices under that surface's local volatility, by Euler steps of about 12 hours."""
    local = ql.AndreasenHugeLocalVolAdapter(_andreasen_huge(X, y, 15))
    logs, step, rng = np.linspace(-1, 0.5, 301), 1 / 720, np.random.default_rng(0)
    paths = np.zeros((n_months + 1, 2**17))
    for month in range(n_months):
        paths[month + 1] = paths[month]
        for time in (month / 12 + step * (np.arange(60) + 0.5)).tolist():
            vols = [local.localVol(time, strike, True) for strike in (100 * np.exp(logs)).tolist()]
            sizes = np.interp(paths[month + 1], logs, vols) * step**0.5
            paths[month + 1] += sizes * (rng.standard_normal(len(sizes)) - sizes / 2)
    return np.exp(paths)


def _whole_days(maturity: FloatArray) -> tuple[IntArray, FloatArray]:
    """QuantLib counts whole days; the factors on volatilities keep each quote's total variance."""
    days = np.rint(365 * maturity).astype(int)
    return days, np.sqrt(365 * maturity / days)


def _andreasen_huge(
    X: FloatArray, y: FloatArray, n_strikes: int
) -> ql.AndreasenHugeVolatilityInterpl:
    today, flat, spot = _flat_market()
    (days, scale), options = _whole_days(X[:, 0]), ql.CalibrationSet()
    for day in np.unique(days).tolist():
        rows = np.flatnonzero(days == day)
        rows = rows[np.argsort(X[rows, 1])]
        # Half by rank and half by distance, as the calibrator places its knots.
        logs = np.log(X[rows, 1])
        place = np.linspace(0, 1, len(rows)) + (logs - logs[0]) / np.ptp(logs)
        chosen = np.abs(place - np.linspace(0, 2, n_strikes)[:, None]).argmin(axis=1)
        for row in rows[np.unique(chosen)]:
            kind = ql.Option.Call if X[row, 1] >= 1 else ql.Option.Put
            payoff = ql.PlainVanillaPayoff(kind, 100 * X[row, 1])
            option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + day))
            options.push_back((option, ql.SimpleQuote(y[row] * scale[row])))
    # The default, a cubic spline of local volatilities, fails on the first expiry of March 2020.
    scheme = ql.AndreasenHugeVolatilityInterpl
    return scheme(options, spot, flat, flat, scheme.Linear)


def _flat_market() -> tuple[ql.Date, ql.YieldTermStructureHandle, ql.QuoteHandle]:
    """Any day, no interest and a spot of 100."""
    today = ql.Settings.instance().evaluationDate = ql.Date(15, 2, 2023)
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    return today, flat, ql.QuoteHandle(ql.SimpleQuote(100.0))
