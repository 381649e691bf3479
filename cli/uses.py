"""What may be priced with a fit: an answer for each kind of trade, with its reason."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sigalg.estimators.calibration import verdict
from sigalg.estimators.calibration.verdict import Misses

YES, CARE, NO = "yes", "with care", "no"
# Far puts are quoted one or two points wide, at volatilities of 40% to 80%. In basis points.
_FAR_PUTS_CLOSE, _FAR_PUTS_OFF = 100, 300
# A fit whose mean error is not small is good all the same if this share is inside bid and ask.
_GOOD_SHARE = 0.75
# A forward skew has faded if it is below this share of today's, and today's above a point.
_FADED, _VISIBLE_SKEW = 0.5, 0.01
# The assumptions that change a price in money, with the flags that replace them.
REMEDIES = {
    "rate": "--rate",
    "dividends": "--dividend or --dividend-yield",
    "forwards": "--forward",
}
_MOST_NAMED = 5


@dataclass(frozen=True)
class Use:
    what: str
    answer: str
    why: str


@dataclass(frozen=True, eq=False)
class Assessment:
    """A fit's `model` and `report`, and what is known of its dynamics, if anything.

    `table` holds the fitted quotes as `Quotes.table` does, with their `model_vol` and the `name`
    of their expiry. `dynamics` has the `starts` and the `forward_skew` of `SmileDynamics`.
    """

    table: Any
    model: Any
    report: Any
    dynamics: Any = None

    @property
    def grade(self) -> str:
        """Good, fair or poor."""
        report = self.report
        if any(map(verdict.is_poor, report.warnings)):
            return "poor"
        is_close = report.mean_error_bp <= 1e4 * verdict.GOOD_ERROR
        is_close |= (report.share_inside_spread or 0) >= _GOOD_SHARE
        is_even = max(self._misses.by_expiry.values()) <= 1
        return "good" if is_close and is_even and not self._missed_ratio else "fair"

    def uses(self) -> list[Use]:
        missed = verdict.find_misses(self._misses)
        if missed and missed[1].all():
            return [Use("anything", NO, missed[0])]
        return [
            *self._vanillas(),
            *self._vix(),
            self._far_puts(),
            self._exotics(),
            self._hedges(),
            *self._money(),
        ]

    @cached_property
    def _misses(self) -> Misses:
        table = self.table
        size = (table.model_vol.fillna(0) - table.mid_vol).abs().to_numpy()
        width = (table.ask_vol - table.bid_vol).to_numpy()
        points = (table[name].to_numpy() for name in ("maturity", "moneyness", "mid_vol"))
        maturity, moneyness, vol = points
        return Misses(maturity, moneyness, vol, size, None if np.isnan(width).any() else width)

    @property
    def _missed_ratio(self) -> tuple[str, ...]:
        ratios = getattr(self.report, "skew_stickiness", None)
        return () if ratios is None else verdict.judge_dynamics(ratios)

    def _vanillas(self) -> Iterator[Use]:
        misses, names = self._misses, dict(zip(self.table.maturity, self.table.name, strict=True))
        by_answer: dict[str, list[float]] = {}
        for time, excess in misses.by_expiry.items():
            answer = YES if excess <= 1 else CARE if excess <= verdict.ONE_EXPIRY else NO
            by_answer.setdefault(answer, []).append(time)
        if times := by_answer.pop(YES, None):
            money = np.isin(misses.maturity, times) & misses.within(verdict.MONEY)
            ends = dict.fromkeys([names[times[0]], names[times[-1]]])
            what = f"calls and puts of {' to '.join(ends)}" + ", but for those below" * bool(
                by_answer
            )
            if money.any():
                yield Use(what, YES, f"at the money {misses.describe(money)}")
            else:
                yield Use(what, CARE, "no quote is near the money")
        for answer, times in by_answer.items():
            listed = ", ".join(names[time] for time in times[:_MOST_NAMED])
            listed += f" and {len(times) - _MOST_NAMED} more" * (len(times) > _MOST_NAMED)
            yield Use(
                f"options of {listed}", answer, misses.describe(np.isin(misses.maturity, times))
            )

    def _vix(self) -> Iterator[Use]:
        if (vix := getattr(self.report, "vix", None)) is not None:
            is_poor = any("VIX volatilities" in text for text in self.report.warnings)
            why = f"the mean error is {vix.mean_error:.1f} points"
            yield Use("VIX futures and options", NO if is_poor else YES, why)

    def _far_puts(self) -> Use:
        what, misses = "far puts and variance swaps", self._misses
        if self.report.share_below_zero > verdict.MAX_SHARE_BELOW_ZERO:
            why = f"{self.report.share_below_zero:.1%} of the paths end below zero"
            return Use(what, NO, f"{why}; fit with --model volatility")
        error = getattr(self.report, "far_puts_error_bp", None)
        # Where all quotes were fitted, the far ones are among them.
        if error is None and (far := (misses.moneyness < 1) & ~misses.within(verdict.LIQUID)).any():
            error = 1e4 * float(misses.size[far].mean())
        if error is None:
            return Use(what, CARE, "no put beyond a delta of 2% was fitted")
        answer = YES if error <= _FAR_PUTS_CLOSE else CARE if error <= _FAR_PUTS_OFF else NO
        remedy = "; fit with --model volatility" * (answer != YES and self.model.kind == "price")
        return Use(what, answer, f"puts beyond a delta of 2% are off by {error:.0f} bp{remedy}")

    def _exotics(self) -> Use:
        what, fading = "autocallables, barriers and cliquets", ""
        if self.dynamics is not None:
            today, *_, last = self.dynamics.forward_skew
            if abs(today) > _VISIBLE_SKEW and last / today < _FADED:
                fading = (
                    f"the 95/105 skew fades from {100 * today:.1f} points today to "
                    f"{100 * last:.1f} in {365 * self.dynamics.starts[-1]:.0f} days"
                )
        if self.model.kind == "price":
            why = fading or "they turn on later months' skew, which the price model does not fit"
            return Use(what, NO if fading else CARE, f"{why}; fit with --model volatility")
        if fading or self.dynamics is None:
            return Use(what, CARE, fading or "the skew of later months is not known")
        if self._missed_ratio:
            return Use(what, CARE, "the smile does not follow the price as it was meant to")
        return Use(what, YES, "the skew lasts; sigalg range shows how far other fits differ")

    def _hedges(self) -> Use:
        what, ratios = "the model's own hedge delta", getattr(self.report, "skew_stickiness", None)
        instead = "give --skew-stickiness to sigalg price"
        if self.model.kind == "price" or ratios is None:
            why = "the price model's skew-stickiness ratio is not fitted"
            return Use(what, NO, f"{why}; {instead}, or fit with --model volatility")
        aimed = ratios.dropna()
        if aimed.empty:
            why = "the skew-stickiness ratio was left free, or there is too little skew for one"
            return Use(what, CARE, why)
        found = f"the skew-stickiness ratio is {_span(aimed['model'])}"
        if self._missed_ratio:
            return Use(
                what, NO, f"{found}, and misses its target of {_span(aimed.target)}; {instead}"
            )
        why = f"{found}, for a target of {_span(aimed.target)}; check that with sigalg backtest"
        return Use(what, YES, why)

    def _money(self) -> Iterator[Use]:
        assumed = self.model.market.assumptions if self.model.market else {}
        for topic, flags in REMEDIES.items():
            if topic in assumed:
                yield Use("any price beyond a few weeks", CARE, f"{assumed[topic]}; give {flags}")


def _span(values: Any) -> str:
    return " to ".join(dict.fromkeys(f"{each:.2f}" for each in (values.min(), values.max())))
