"""Every released name stays at its path, with its arguments. Add new public names to the list.

A line is `module:name(parameters)`, where `=` marks a parameter that has a default.
"""

# ruff: noqa: E501
import inspect
import re
from functools import reduce
from importlib import import_module

import pytest

RELEASED = """
sigalg.algebra:Element(terms=)
sigalg.algebra:Element.coefficient(letters)
sigalg.algebra:Element.concat(other, level=)
sigalg.algebra:Element.exp(level)
sigalg.algebra:Element.free_symbols
sigalg.algebra:Element.half_shuffle(other, level=)
sigalg.algebra:Element.has_floats
sigalg.algebra:Element.inverse(level)
sigalg.algebra:Element.latex()
sigalg.algebra:Element.level
sigalg.algebra:Element.log(level)
sigalg.algebra:Element.pair(other)
sigalg.algebra:Element.shuffle(other, level=)
sigalg.algebra:Element.shuffle_power(exponent, level=)
sigalg.algebra:Element.subs(*substitution)
sigalg.algebra:Element.terms
sigalg.algebra:Element.truncate(level)
sigalg.algebra:TooLargeError
sigalg.algebra:Word
sigalg.algebra:half_shuffle(*elements, level=)
sigalg.algebra:path_signature(points, level)
sigalg.algebra:shuffle(*elements, level=)
sigalg.algebra:shuffle_polynomial(polynomial, elements, level=)
sigalg.algebra:size_limit(max_terms)
sigalg.algebra:word(*letters)
sigalg.algebra:words_up_to(n_letters, level)
sigalg.compiler:CompiledFormula(formulas, shape, symbols, arguments)
sigalg.compiler:CompiledFormula.gradient(coef, *arguments)
sigalg.compiler:ExpectationFunction(dynamics, elements)
sigalg.compiler:ExpectationFunction.conditional(t, maturity, price_signature, signature)
sigalg.compiler:ExpectationFunction.gradient(maturity)
sigalg.compiler:ExpectationFunction.hedge_ratio(t, maturity, price_signature, signature)
sigalg.compiler:ExpectationFunction.price_words
sigalg.compiler:ExpectationFunction.words
sigalg.compiler:compile_expectation(model, elements)
sigalg.compiler:compile_formula(formula, symbols=, arguments=)
sigalg.compiler:gram_function(process, order, n_drivers=)
sigalg.datasets:make_black_scholes_paths(n_steps=, horizon=, *, n_paths=, spot=, volatility=, correlation=, mu=, random_state=)
sigalg.datasets:make_heston_paths(n_steps=, horizon=, *, n_paths=, spot=, v0=, mu=, kappa=, theta=, sigma=, rho=, return_factor=, random_state=)
sigalg.datasets:make_heston_surface(maturities=, moneyness=, *, v0=, kappa=, theta=, sigma=, rho=)
sigalg.datasets:make_index_chains(horizon=, *, random_state=)
sigalg.datasets:make_sabr_paths(n_steps=, horizon=, *, n_paths=, spot=, v0=, mu=, kappa=, theta=, sigma=, rho=, return_factor=, random_state=)
sigalg.estimators:SigJointCalibrator(option_weight=, order=, *, process=, target=, loss=, pricer=, n_paths=, steps=, max_iter=, initial_model=, random_state=)
sigalg.estimators:SigJointCalibrator.fit(X, y=, drivers=, prices=, groups=, sample_weight=, bid=, ask=)
sigalg.estimators:SigJointCalibrator.predict(X)
sigalg.estimators:SigJointCalibrator.predict_path(drivers, groups=, spot=, resume=)
sigalg.estimators:SigPayoffRegressor(level=, maturity=)
sigalg.estimators:SigPayoffRegressor.fit(X, y, sample_weight=)
sigalg.estimators:SigPayoffRegressor.fit_payoff(payoff, model=, *, spot=, volatility=, n_paths=, random_state=)
sigalg.estimators:SigPayoffRegressor.predict(X)
sigalg.estimators:SigPriceRegressor(order=, *, process=, target=, regressor=, n_drivers=, relative=, time_step=)
sigalg.estimators:SigPriceRegressor.fit(X, y, groups=, volatility=)
sigalg.estimators:SigPriceRegressor.predict(X, groups=, spot=, resume=)
sigalg.estimators:SigPriceRegressor.score(X, y, sample_weight=, groups=)
sigalg.estimators:SigSurfaceCalibrator(order=, slices=, *, process=, loss=, p=, reweight=, pricer=, n_paths=, steps=, max_iter=, initial_model=, random_state=)
sigalg.estimators:SigSurfaceCalibrator.fit(X, y=, sample_weight=, bid=, ask=, progress=, *, targets=)
sigalg.estimators:SigSurfaceCalibrator.predict(X)
sigalg.estimators:SigSurfaceCalibrator.price_range(payoff, maturity, *, tolerance_bp=, market=, **options)
sigalg.estimators:SigVolCalibrator(degree=, *, speeds=, correlation=, vix_weight=, forward_skew=, skew_stickiness=, events=, loss=, p=, reweight=, pricer=, n_paths=, steps=, max_iter=, initial_model=, random_state=)
sigalg.estimators:SigVolCalibrator.fit(X, y=, sample_weight=, bid=, ask=, progress=, vix=, *, targets=)
sigalg.estimators:SigVolCalibrator.predict(X)
sigalg.estimators:SigVolCalibrator.predict_vix(X)
sigalg.estimators:SigVolCalibrator.price_range(payoff, maturity, *, tolerance_bp=, market=, **options)
sigalg.estimators:VixReport
sigalg.estimators:VolFitReport
sigalg.models:SigVolModel(process, order=, coef=, spot=, *, breaks=, market=, volatility=, words=, powers=, clock=, events=)
sigalg.estimators:FitReport
sigalg.estimators:PoorFitWarning
sigalg.estimators:PriceRange
sigalg.estimators:SignatureTransformer(order=, *, features=, process=, n_drivers=, time_step=)
sigalg.estimators:SignatureTransformer.fit(X, y=, groups=)
sigalg.estimators:SignatureTransformer.fit_transform(X, y=, groups=)
sigalg.estimators:SignatureTransformer.get_feature_names_out(input_features=)
sigalg.estimators:SignatureTransformer.transform(X, groups=, resume=)
sigalg.estimators:plot_dynamics(model, horizon=, **options)
sigalg.estimators:plot_errors(X, vol, fitted)
sigalg.estimators:plot_replication(times, observed, predicted, *, baseline=, axes=)
sigalg.estimators:plot_skew(X, vol, fitted)
sigalg.estimators:plot_smiles(X, vol, fitted, bid=, ask=, *, titles=)
sigalg.estimators:walk_forward(estimator, X, y, *, train_size, test_size)
sigalg.estimators.series:SigPriceRegressor(order=, *, process=, target=, regressor=, n_drivers=, relative=, time_step=)
sigalg.estimators.series:SignatureTransformer(order=, *, features=, process=, n_drivers=, time_step=)
sigalg.estimators.series:plot_replication(times, observed, predicted, *, baseline=, axes=)
sigalg.estimators.series:walk_forward(estimator, X, y, *, train_size, test_size)
sigalg.market:Market(spot, as_of=, maturities=, forwards=, discounts=, days_per_year=, dividends=, expiries=, hours_to_close=, horizon=, assumptions=)
sigalg.market:Market.discount(t)
sigalg.market:Market.forward(t)
sigalg.market:Market.from_dict(fields)
sigalg.market:Market.maturity_of(date)
sigalg.market:Market.to_dict()
sigalg.market:Quotes(table, market, rejected, arbitrage, notes, warnings, underlying=, exercise=)
sigalg.market:Quotes.X
sigalg.market:Quotes.dropped
sigalg.market:Quotes.liquid()
sigalg.market:Quotes.y
sigalg.market:black_price(forward, strike, maturity, vol, is_call)
sigalg.market:black_vega(forward, strike, maturity, vol)
sigalg.market:implied_vol(price, forward, strike, maturity, is_call, return_reason=)
sigalg.market:read_quotes(source, as_of=, spot=, *, rate=, dividend_yield=, forwards=, day_first=, decimal=, values=, maturity_unit=, strikes=, root=, sheet=, exercise=, dividends=, expiry=, columns=, delta=, atm=, butterfly=)
sigalg.market:read_series(*sources, day_first=, decimal=, sheet=)
sigalg.models:ArbitrageError(message, terms=)
sigalg.models:GeneralSigModel(process, element=, *, order=)
sigalg.models:GeneralSigModel.arbitrage_terms()
sigalg.models:GeneralSigModel.central_moment(n, t)
sigalg.models:GeneralSigModel.check_no_arbitrage()
sigalg.models:GeneralSigModel.drift()
sigalg.models:GeneralSigModel.dynamics
sigalg.models:GeneralSigModel.expected_signature(word, t)
sigalg.models:GeneralSigModel.formula(words, t, combine)
sigalg.models:GeneralSigModel.from_integral_form(process, form)
sigalg.models:GeneralSigModel.integral_form()
sigalg.models:GeneralSigModel.kurtosis(t)
sigalg.models:GeneralSigModel.latex()
sigalg.models:GeneralSigModel.martingale_form()
sigalg.models:GeneralSigModel.mean(t)
sigalg.models:GeneralSigModel.moment(n, t)
sigalg.models:GeneralSigModel.quadratic_variation()
sigalg.models:GeneralSigModel.reduce(process)
sigalg.models:GeneralSigModel.signature_element(word)
sigalg.models:GeneralSigModel.signature_letters
sigalg.models:GeneralSigModel.signature_polynomial(word)
sigalg.models:GeneralSigModel.skewness(t)
sigalg.models:GeneralSigModel.subs(*substitution)
sigalg.models:GeneralSigModel.variance(t)
sigalg.models:GeneralSigModel.volatility(driver=)
sigalg.models:IntegralForm(spot, time, drivers, covariations=)
sigalg.models:SDE(state, drift, diffusion, initial, correlation=, *, calculus=, time=)
sigalg.models:SDE.expand(level, function=)
sigalg.models:SDE.signature_model(order=)
sigalg.models:SigModel(process, order=, coef=, spot=, *, breaks=, n_drivers=, market=)
sigalg.models:SigModel.breaks
sigalg.models:SigModel.central_moment(n, t)
sigalg.models:SigModel.coef
sigalg.models:SigModel.drift()
sigalg.models:SigModel.dynamics
sigalg.models:SigModel.exact_coef
sigalg.models:SigModel.expected_signature(word, t)
sigalg.models:SigModel.formula(words, t, combine)
sigalg.models:SigModel.from_volatility(process, *volatilities, order=, spot=)
sigalg.models:SigModel.general_form(slice=)
sigalg.models:SigModel.kurtosis(t)
sigalg.models:SigModel.latex(digits=)
sigalg.models:SigModel.mean(t)
sigalg.models:SigModel.moment(n, t)
sigalg.models:SigModel.n_slices
sigalg.models:SigModel.price(payoff, maturity, pricer=, **options)
sigalg.models:SigModel.quadratic_variation(slice=)
sigalg.models:SigModel.replace(**changes)
sigalg.models:SigModel.save(path)
sigalg.models:SigModel.signature_element(word)
sigalg.models:SigModel.signature_letters
sigalg.models:SigModel.signature_polynomial(word)
sigalg.models:SigModel.simulate(times, **options)
sigalg.models:SigModel.skewness(t)
sigalg.models:SigModel.spot
sigalg.models:SigModel.subs(*substitution)
sigalg.models:SigModel.symbols
sigalg.models:SigModel.variance(t)
sigalg.models:SigModel.volatility(driver=, slice=)
sigalg.models:SigModel.words
sigalg.models:expectation_symbol(letters, n_letters=)
sigalg.models:load(path)
sigalg.payoffs:Asian(strike, kind=, dates=)
sigalg.payoffs:Asian.affine
sigalg.payoffs:Asian.continuous
sigalg.payoffs:Barrier(strike, barrier, knock, kind=, dates=, rebate=, rebate_at=)
sigalg.payoffs:Barrier.continuous
sigalg.payoffs:Barrier.needs_volatility
sigalg.payoffs:Call(strike)
sigalg.payoffs:Call.terminal
sigalg.payoffs:Digital(strike, kind=)
sigalg.payoffs:Digital.terminal
sigalg.payoffs:ForwardStart(start, moneyness=, kind=)
sigalg.payoffs:ForwardStart.observation_times(maturity)
sigalg.payoffs:Lookback(strike=, kind=, dates=)
sigalg.payoffs:Lookback.continuous
sigalg.payoffs:Lookback.needs_volatility
sigalg.payoffs:PathFunction(function, dates=, cash_flows=)
sigalg.payoffs:Paths(times, price, volatility=, state=, seed=, vix=, discount=, forward=, dividends=, escrow=, is_event=, n_fixed=)
sigalg.payoffs:Paths.select(rows)
sigalg.payoffs:Paths.step_variance()
sigalg.payoffs:Payoff()
sigalg.payoffs:Payoff.affine
sigalg.payoffs:Payoff.continuous
sigalg.payoffs:Payoff.needs_volatility
sigalg.payoffs:Payoff.observation_times(maturity)
sigalg.payoffs:Payoff.terminal
sigalg.payoffs:Put(strike)
sigalg.payoffs:Put.terminal
sigalg.payoffs:SigPayoff(element)
sigalg.payoffs:SigPayoff.asian_forward(strike=)
sigalg.payoffs:SigPayoff.element(maturity=, spot=)
sigalg.payoffs:SigPayoff.forward(strike=)
sigalg.payoffs:SigPayoff.latex()
sigalg.payoffs:SigPayoff.power(exponent, strike=)
sigalg.payoffs:SigPayoff.price(model, maturity)
sigalg.payoffs:SigPayoff.subs(*substitution)
sigalg.payoffs:SigPayoff.variance(model, maturity)
sigalg.payoffs:SigPayoff.variance_swap(strike=)
sigalg.payoffs:VarianceSwap(strike=, dates=, returns=, floor=, cap=, count_dividends=)
sigalg.pricing:PriceResult(value, stderr=, variance=, upper_bound=, note=, status=)
sigalg.pricing:Pricer()
sigalg.pricing:Pricer.delta(model, payoff, maturity)
sigalg.pricing:Pricer.gradient(model, payoff, maturity)
sigalg.pricing:Pricer.options()
sigalg.pricing:Pricer.price(model, payoff, maturity)
sigalg.pricing:Pricer.price_vanillas(model, maturity, strike)
sigalg.pricing:Pricer.with_options(**options)
sigalg.pricing:Sensitivities(spot, spot_stderr, coef=, coef_stderr=)
sigalg.pricing:conditional_price(model, payoff, maturity, paths, *, n_paths=, random_state=)
sigalg.pricing:hedge_ratio(model, payoff, maturity, paths, *, n_paths=, random_state=)
sigalg.pricing:monitoring_times(model, payoff, maturity)
sigalg.pricing:price(model, payoff, maturity, pricer=, *, trade_date=, fixings=, **options)
sigalg.pricing:sensitivities(model, payoff, maturity, pricer=, *, coef=, trade_date=, fixings=, **options)
sigalg.pricing:simulate_paths(model, times, *, n_paths=, steps=, sampling=, random_state=)
sigalg.pricing:TermStructure(maturity, at_the_money_vol, skew, skew_stickiness, variance_swap_vol)
sigalg.pricing:forward_skew(model, starts=, **options)
sigalg.pricing:forward_smiles(model, starts, moneyness, tenor=, *, n_paths=, steps=, random_state=)
sigalg.pricing:term_structure(model, maturities, *, n_paths=, steps=, random_state=)
sigalg.processes:CovariationExtension(dimension)
sigalg.processes:CovariationExtension.bracket(left, right)
sigalg.processes:CovariationExtension.check_element(element)
sigalg.processes:CovariationExtension.covariation(i, j)
sigalg.processes:CovariationExtension.ito_word(word, driver=)
sigalg.processes:CovariationExtension.n_letters
sigalg.processes:CovariationExtension.pairs
sigalg.processes:CovariationExtension.reduce(element, process)
sigalg.processes:PathDependentProcess(covariance, drift=)
sigalg.processes:PathDependentProcess.bracket(left, right)
sigalg.processes:PathDependentProcess.check_element(element)
sigalg.processes:PathDependentProcess.covariance_element(i, j)
sigalg.processes:PathDependentProcess.drift_element(i)
sigalg.processes:PathDependentProcess.ito_word(word, driver=)
sigalg.processes:Process(*args, **kwargs)
sigalg.processes:Process.bracket(left, right)
sigalg.processes:Process.check_driver(driver)
sigalg.processes:Process.check_element(element)
sigalg.processes:Process.check_polynomial()
sigalg.processes:Process.checked_bounds()
sigalg.processes:Process.conditional_expected_signature(element, t)
sigalg.processes:Process.covariance
sigalg.processes:Process.covariance_element(i, j)
sigalg.processes:Process.covariation(i, j)
sigalg.processes:Process.drift
sigalg.processes:Process.drift_element(i)
sigalg.processes:Process.expected_signature(element, t)
sigalg.processes:Process.free_symbols
sigalg.processes:Process.has_floats
sigalg.processes:Process.has_sampler
sigalg.processes:Process.is_polynomial
sigalg.processes:Process.ito_word(word, driver=)
sigalg.processes:Process.n_letters
sigalg.processes:Process.parameters()
sigalg.processes:Process.sample(times, normals)
sigalg.processes:Process.state
sigalg.processes:Process.subs(*substitution)
sigalg.processes:covariation_letter(dimension, i, j)
sigalg.processes:extended_ito_word(word, driver, dimension)
sigalg.reading:Quotes
sigalg.reading:read_quotes
sigalg.reading:read_series
sigalg.registry:PluginWarning
sigalg.registry:get_pricer(name, **options)
sigalg.registry:get_process(name, **parameters)
sigalg.registry:hookimpl
sigalg.registry:list_plugins()
sigalg.registry:register(plugin)
sigalg.registry:unregister(plugin)
sigalg.registry.checks:check_pricer(pricer, tolerance=)
sigalg.registry.checks:check_process(process)
sigalg.series:BrownianDiagnostic(variance, drift, excess_kurtosis, autocorrelation, clustering, problems)
sigalg.series:BrownianDiagnostic.looks_brownian
sigalg.series:Drivers(X, y, volatility, correlation, window)
sigalg.series:Drivers.diagnose()
sigalg.series:diagnose_drivers(X)
sigalg.series:extract_drivers(times, prices, proxy=, *, window=, every=, independent=, price_drift=, proxy_drift=)
sigalg.series:spot_variance(times, values, window=)
sigalg.series:trading_time(times, prices=)
sigalg.signatures:signature(paths, words, *, running=, backend=)
sigalg.simulation:Batch(scramble, price, volatility, features, elements)
sigalg.simulation:simulate(model, times, *, n_paths, n_scrambles=, seed=, steps=, sampling=, volatility=, features=, elements=)
sigalg.simulation:vanilla_prices(model, maturity, strike, *, n_paths, seed=, steps=)
sigalg:SigModel(process, order=, coef=, spot=, *, breaks=, n_drivers=, market=)
sigalg:SigPayoff(element)
sigalg:get_pricer(name, **options)
sigalg:get_process(name, **parameters)
sigalg:load(path)
sigalg:read_quotes(source, as_of=, spot=, *, rate=, dividend_yield=, forwards=, day_first=, decimal=, values=, maturity_unit=, strikes=, root=, sheet=, exercise=, dividends=, expiry=, columns=, delta=, atm=, butterfly=)
sigalg:word(*letters)
sigalg:SigVolModel(process, order=, coef=, spot=, *, breaks=, market=, volatility=, words=, powers=, clock=, events=)
sigalg:SigVolModel.forward_variance(t)
sigalg:SigVolModel.from_polynomial(process, powers, coef, **options)
sigalg:SigVolModel.instantaneous_variance(t=)
sigalg:SigVolModel.is_martingale
sigalg:SigVolModel.polynomial
sigalg:SigVolModel.simulate(times, n_paths=, **options)
sigalg:SigVolModel.variance_swap(maturity)
sigalg:SigVolModel.vix_future(t)
sigalg:SigVolModel.vix_polynomial(t=)
sigalg:SigVolModel.vix_squared(t=)
sigalg:SigVolModel.volatility(t=)
sigalg.conformance:check_pricer(pricer, tolerance=)
sigalg.conformance:check_process(process)
sigalg.interface:Model.engine(grid, times, outputs, dtype)
sigalg.interface:Outputs(volatility=, state=, vix=, features=, elements=)
sigalg.interface:Stepping(n_noises, fastest_rate=, refinement=, is_compiled=)
sigalg.books:Trade(payoff, maturity, quantity=, id=, line=, error=, underlying=, trade_date=, is_notional=, warning=)
sigalg.books:price_book(model, book, pricer=, *, progress=, fixings=, correlation=, **options)
sigalg.books:read_book(source, *, day_first=, decimal=, sheet=)
sigalg.payoffs:American(strike, kind=, dates=)
sigalg.payoffs:Autocall(dates, trigger, coupon, barrier, initial=, coupon_barrier=, memory=)
sigalg.payoffs:Cliquet(dates, local_cap=, local_floor=, global_floor=, global_cap=)
sigalg.payoffs:VixCall(strike)
sigalg.payoffs:VixPut(strike)
sigalg.pricing:Greeks.to_frame()
sigalg.pricing:greeks(model, payoff, maturity, pricer=, *, trade_date=, fixings=, skew_stickiness=, **options)
sigalg:Basket(models, correlation)
sigalg:Basket.correlation
sigalg:Basket.price(payoff, maturity, pricer=, **options)
sigalg:Basket.return_correlation(maturity=)
sigalg:Event(time, sizes, chances)
sigalg:Event.deviation
sigalg:SigVolModel.characteristic_function(u, t, **options)
sigalg:SigVolModel.clock
sigalg:SigVolModel.events
sigalg:SigVolModel.in_variance_time()
sigalg:SigVolModel.riccati()
sigalg:SigVolModel.variance_time(t)
sigalg.baskets:Basket(models, correlation)
sigalg.baskets:NotPositiveDefiniteError
sigalg.baskets:estimate_correlation(prices, names, *, until=, window=)
sigalg.books:BookRisk(trades, totals, vega_by_expiry)
sigalg.books:book_risk(model, book, pricer=, *, progress=, fixings=, correlation=, skew_stickiness=, **options)
sigalg.datasets:make_history(n_days=, skew_stickiness=, random_state=)
sigalg.estimators:Options
sigalg.estimators:Target
sigalg.estimators:VolFitReport.events
sigalg.estimators:VolFitReport.far_puts_error_bp
sigalg.estimators:VolFitReport.skew_stickiness
sigalg.history:BacktestResult
sigalg.history:BacktestResult.by_maturity
sigalg.history:BacktestResult.gain
sigalg.history:BacktestResult.table
sigalg.history:backtest(days, calibrator=, *, window=, n_jobs=, scheduler=, progress=)
sigalg.history:read_history(source, *, n_jobs=, progress=, **options)
sigalg.history:realised_skew_stickiness(days, maturities=)
sigalg.models:Event(time, sizes, chances)
sigalg.payoffs:BestOf(payoff, assets=, *, initial=)
sigalg.payoffs:Level
sigalg.payoffs:WeightedBasket(payoff, weights=, *, initial=)
sigalg.payoffs:WorstOf(payoff, assets=, *, initial=)
sigalg.pricing:BasketGreeks
sigalg.pricing:Greeks(price, delta, gamma, vega, theta, rho, vega_by_expiry, price_stderr, delta_stderr, gamma_stderr, vega_stderr, theta_stderr, rho_stderr, vega_by_expiry_stderr, reads_vix=, hedge_delta=, hedge_delta_stderr=, expiry_dates=, skew_stickiness=)
sigalg.pricing:par_coupon(model, note, maturity, pricer=, *, target=, **options)
sigalg.registry:get_payoff(name, **terms)
sigalg.transforms:Riccati
sigalg.transforms:Riccati.latex()
sigalg.transforms:has_transform(model)
"""


@pytest.mark.parametrize("line", RELEASED.strip().splitlines(), ids=lambda line: line.split("(")[0])
def test_a_released_name_takes_its_arguments(line):
    module, name, listed = re.fullmatch(r"(.*):([\w.]+)(?:\((.*)\))?", line).groups()
    found = reduce(getattr, name.split("."), import_module(module))
    if listed is None:
        return
    signature = inspect.signature(found)
    signature = signature.replace(
        parameters=[p for p in signature.parameters.values() if p.name != "self"]
    )
    released = listed.split(", ") if listed else []
    named = [each for each in released if not each.startswith("*")]
    by_position = released[: next((i for i, p in enumerate(released) if p[0] == "*"), None)]
    assert list(signature.parameters)[: len(by_position)] == [p.rstrip("=") for p in by_position]
    # The fullest call and the barest must both still bind.
    signature.bind(*by_position, **{p.rstrip("="): p for p in named if p not in by_position})
    required = [p for p in named if not p.endswith("=")]
    signature.bind(
        *(p for p in required if p in by_position),
        **{p: p for p in required if p not in by_position},
    )
    kinds = {p.kind for p in signature.parameters.values()}
    assert inspect.Parameter.VAR_KEYWORD in kinds or "**" not in listed
    assert inspect.Parameter.VAR_POSITIONAL in kinds or not re.search(r"(?<!\*)\*\w", listed)
