"""What calls and puts at the same strikes imply: the style of exercise, rates and forwards."""

import numpy as np
import pandas as pd

from sigalg.market.american_parity import AmericanPairs, Dividends
from sigalg.market.carry import fit_carry, join_smiles
from sigalg.market.parity import Parity, find_pairs, fit_parities, implied_rates
from sigalg.reading.cleaning.plausibility import USUAL_RATES
from sigalg.reading.options import Log, ReadOptions, option
from sigalg.reading.quotes.chain import Chain
from sigalg.reading.quotes.exchanges import US, US_INDICES, has_monthly_rule

# One style outranks the presumed one if it misses parity by this many times less.
_SLIGHT, _DECISIVE = 1.05, 2.0
# Typical misses, in units of the quotes' noise: with nothing to explain, worth a second try, and
# worth a warning.
_SOUND, _POOR, _BAD = 0.25, 1.0, 2.0
# A file's spot is seldom of the quotes' very minute; a forward this near tells it better.
_NEAR = 14 / 365
_VAGUE_RATE = 0.0075
# Spots and rates that are nearer than this count as the same.
_OTHER_SPOT, _OTHER_RATE = 0.005, 0.01


class Implied:
    """Parity on the sound `quotes`, under the style of exercise that is given or fits.

    `rates` has a rate and its error by maturity, where parity gives one. `dividends` start as
    those given, and `spot` is the one that American prices agree with.
    """

    def __init__(
        self,
        chain: Chain,
        quotes: pd.DataFrame,
        given: Dividends | None,
        options: ReadOptions,
        log: Log,
    ) -> None:
        self._given, self._yield = given, options.dividend_yield
        self.dividends = given or ()
        self.spot: float | None = None
        self._all_pairs = pairs = find_pairs(quotes[(quotes.price > 0) & (not chain.relative)])
        self._lines = _checked(fit_parities(pairs), chain)
        self.rates = _european_rates(self._lines)
        self._pairs: AmericanPairs | None = None
        style, reason, is_stated = _presumed_style(chain, options)
        can_tell = False
        if self._lines and not (style == "european" and is_stated):
            candidates = _american_pairs(pairs, self._lines, chain)
            as_european = candidates[0].european_miss()
            can_tell = (candidates[0].counts - 2).clip(0).sum() >= 4
            if style == "american" or (can_tell and as_european > _SOUND):
                american = self._fit_best(candidates if can_tell else candidates[:1])
                if can_tell and self._fits_other_style(style, american.miss, as_european, chain):
                    if is_stated:
                        log.warn(
                            f"the options are read as American, {reason}, but their prices obey "
                            f"European parity; check {option('exercise')}"
                        )
                    else:
                        style = "european" if style == "american" else "american"
                        reason = "as put-call parity shows"
                elif style == "european" and _SLIGHT * american.miss < as_european:
                    self._warn_if_style_matters(log)
                if style == "american":
                    self._pairs = american
                    self.rates = self._carry.curve[["rate", "rate_error"]]
        self.is_american = style == "american"
        if chain.in_prices and not (is_stated or can_tell):
            log.assume("exercise", f"the file gives no style of exercise, so it is {style.title()}")
        if chain.in_prices or self.is_american:
            how = "prices become European volatilities" if chain.in_prices else "volatilities stand"
            log.note(f"exercise: {style.title()}, {reason}" + f"; {how}" * self.is_american)

    def _fit_best(self, candidates: list[AmericanPairs]) -> AmericanPairs:
        best, *spare = candidates
        self._carry = fit_carry(best, None, self._given, self._yield)
        if spare and best.miss > _POOR:
            carry = fit_carry(spare[0], None, self._given, self._yield)
            if _DECISIVE * spare[0].miss < best.miss:
                best, self._carry = spare[0], carry
        return best

    def _fits_other_style(self, style: str, american: float, european: float, chain: Chain) -> bool:
        if style == "american":
            return american > max(_DECISIVE * european, _SOUND)
        # Early exercise passes for a low rate, and a ticker that is no known index is a stock's.
        is_stock = chain.underlying.isalpha() and not has_monthly_rule(chain.underlying)
        is_likely = is_stock or self.rates.rate.median() < USUAL_RATES[0]
        return european > (_SLIGHT if is_likely else _DECISIVE) * american

    def _warn_if_style_matters(self, log: Log) -> None:
        european, american = self.rates.rate.median(), self._carry.curve.rate.median()
        if abs(american - european) > _OTHER_RATE:
            log.warn(
                f"the options are read as European, at a rate of {european:.1%}, but fit a little "
                f"better as American, at {american:.1%}; give {option('exercise')}"
            )

    def forwards(self, discount: pd.Series, log: Log) -> pd.DataFrame:
        """A forward and its error by maturity, at the discount factors that were settled on."""
        if self._pairs is None:
            rows = {t: (p.forward(discount[t]), p.forward_error()) for t, p in self._lines.items()}
            return _by_maturity(rows, "forward").query("forward > 0")
        rates = -np.log(discount[self.rates.index].to_numpy()) / self._pairs.maturity
        if not np.allclose(rates, self.rates.rate):
            self._carry = fit_carry(self._pairs, rates, self._given, self._yield)
        elif self.rates.rate_error.max() > _VAGUE_RATE:
            log.warn(
                "these American quotes cannot tell the interest rate from the dividends, and "
                f"{self.rates.rate.median():.1%} is a guess; give {option('rate')}, and "
                f"{option('dividends')} if you know them"
            )
            guess = self.rates.rate.median()
            log.assume("rate", f"the file gives no interest rate, and {guess:.1%} is a guess")
        if self._pairs.unexplained > _BAD and self._all_pairs.spread.median() > 0:
            log.warn(
                "no rate and dividends were found that bring these American prices near put-call "
                f"parity, so the forwards are rough; check {option('dividends')} and the spot"
            )
        self.dividends, self.spot = self._carry.dividends, self._pairs.spot
        forward = join_smiles(self._all_pairs, self._carry, self.spot)
        return self._carry.curve[["forward_error"]].assign(forward=forward)


def _presumed_style(chain: Chain, options: ReadOptions) -> tuple[str, str, bool]:
    """The style before a look at the prices, why, and whether that is beyond doubt."""
    if options.exercise:
        return options.exercise, "by the option", True
    if chain.style:
        return chain.style, "as the file states", True
    if chain.underlying in US_INDICES:
        return "european", f"as all options on {chain.underlying} are", True
    if chain.exchange == US and chain.underlying.replace(".", "").isalpha():
        return "american", f"as {chain.underlying} seems to be a US stock or fund", False
    is_known = chain.exchange.zone is not None and chain.exchange != US
    return "european", "as is usual on this exchange" if is_known else "by default", is_known


def _checked(lines: dict[float, Parity], chain: Chain) -> dict[float, Parity]:
    slopes = [line.discount for line in lines.values() if len(line.strike) > 2]
    if not slopes or 0.3 < np.median(slopes) < 1.5:
        return lines
    if not chain.in_prices:
        return {}
    raise ValueError(
        "a call less a put falls by about 1 for each unit of strike, but here by "
        f"{np.median(slopes):.3g}; check that calls and puts are not swapped, that prices "
        f"are in the strikes' units, {option('decimal')} and {option('values')}"
    )


def _european_rates(lines: dict[float, Parity]) -> pd.DataFrame:
    rates = implied_rates(lines) if lines else {}
    return _by_maturity({t: (r, lines[t].discount_error / t) for t, r in rates.items()}, "rate")


def _american_pairs(
    pairs: pd.DataFrame, lines: dict[float, Parity], chain: Chain
) -> list[AmericanPairs]:
    """From the likelier spot; and from the other, as the file's may be stale or cum dividend."""
    forwards = pd.Series({t: line.forward(1.0) for t, line in lines.items()})
    forwards = forwards.where(forwards > 0, pairs.groupby("maturity").strike.median())
    if chain.on_futures:
        return [AmericanPairs(pairs, forwards, None)]
    spots = [chain.spot, None] if chain.spot else [None]
    if forwards.index[0] < _NEAR:
        spots.reverse()
    if chain.spot and abs(forwards.iloc[0] / chain.spot - 1) < _OTHER_SPOT:
        del spots[1]
    return [AmericanPairs(pairs, forwards, s or forwards.iloc[0], s is None) for s in spots]


def _by_maturity(rows: dict[float, tuple[float, float]], name: str) -> pd.DataFrame:
    index = pd.Index(list(rows), dtype=float)
    return pd.DataFrame(list(rows.values()), index, [name, f"{name}_error"], dtype=float)
