"""The forwards and discount factors that turn a model of price over forward into money."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from sigalg._typing import FloatArray

_OPTIONAL = ("dividends", "expiries", "hours_to_close", "horizon", "assumptions")


class Tenor(float):
    """Years that were written as "6M". Unlike a bare number, they plainly run from a trade date."""


def as_date(value: object, name: str) -> dt.date:
    """Return the day of a date, a time stamp or a text such as "2024-03-15"."""
    if isinstance(value, np.datetime64):
        value = str(value)
    if isinstance(value, dt.date | str):
        try:
            text = value.strip() if isinstance(value, str) else value.isoformat()
            return dt.datetime.fromisoformat(text).date()
        except ValueError:
            pass
    raise ValueError(f"{name} must be a date written as YYYY-MM-DD, got {value!r}")


@dataclass(frozen=True)
class Market:
    """Spot, forwards and discount factors on one day.

    Both curves are log-linear between maturities, start from the spot and from 1 at time 0,
    and keep the last maturity's average rate beyond it. The forward drops by each cash dividend on
    its day.

    Parameters
    ----------
    spot : float
        The underlying's price, in the user's units.
    as_of : date, str or None
        The day of the quotes, if known.
    maturities : sequence of float of length n
        Increasing, in years.
    forwards, discounts : sequence of float of length n
    days_per_year : float
        The day count that `maturity_of` shares with `maturities`.
    dividends : sequence of (float, float)
        The time in years and the amount of each cash dividend. `forwards` are net of them, and
        the price at a dividend's own time is already without it.
    expiries : sequence of date, str or None, of length n or 0
        The day of each maturity, where a count of days would not give that maturity.
    hours_to_close : float
        From the time of the quotes to that day's close.
    horizon : float, optional
        The last maturity whose options are used, where the curves go further.
    assumptions : mapping of str to str
        By topic, a sentence on what the file did not give and what was assumed. `read_quotes`
        has the topics "rate", "dividends", "forwards", "spot", "exercise", "time" and "calendar".
    """

    spot: float
    as_of: dt.date | None = None
    maturities: Sequence[float] = ()
    forwards: Sequence[float] = ()
    discounts: Sequence[float] = ()
    days_per_year: float = 365.0
    dividends: Sequence[tuple[float, float]] = ()
    expiries: Sequence[dt.date | None] = ()
    hours_to_close: float = 0.0
    horizon: float | None = field(default=None, compare=False)
    assumptions: Mapping[str, str] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        for name in ("spot", "days_per_year"):
            object.__setattr__(self, name, float(_positive(name, getattr(self, name), ndim=0)))
        for name in ("maturities", "forwards", "discounts"):
            values = _positive(name, getattr(self, name), ndim=1)
            object.__setattr__(self, name, tuple(values.tolist()))
        if self.horizon is not None:
            object.__setattr__(self, "horizon", float(_positive("horizon", self.horizon, ndim=0)))
        if self.as_of is not None:
            object.__setattr__(self, "as_of", as_date(self.as_of, "as_of"))
        lengths = len(self.maturities), len(self.forwards), len(self.discounts)
        if len(set(lengths)) > 1:
            raise ValueError(
                f"maturities, forwards and discounts must have one length, got {lengths}"
            )
        if (np.diff(self.maturities) <= 0).any():
            raise ValueError(f"maturities must increase, got {self.maturities}; sort them")
        self._settle_expiries()
        self._settle_dividends()
        self._settle_assumptions()

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An older pickle has no assumptions, and a field with a factory has no default to find.
        vars(self).update({"assumptions": {}} | state)

    def _settle_expiries(self) -> None:
        if not isinstance(self.expiries, Sequence) or len(self.expiries) not in (
            0,
            len(self.maturities),
        ):
            raise ValueError(
                f"expiries must list a day for each maturity, got {self.expiries!r:.200}"
            )
        days = tuple(None if day is None else as_date(day, "an expiry") for day in self.expiries)
        object.__setattr__(self, "expiries", days)
        if not (isinstance(self.hours_to_close, int | float) and abs(self.hours_to_close) <= 24):
            raise ValueError(
                f"hours_to_close must be within a day, got {self.hours_to_close!r:.200}"
            )

    def _settle_dividends(self) -> None:
        pairs = _positive("dividends", self.dividends, ndim=2)
        object.__setattr__(self, "dividends", tuple(sorted(map(tuple, pairs.tolist()))))
        if self.dividends and (self.forward(pairs[:, 0]) <= 0).any():
            raise ValueError(
                f"dividends must leave a positive price, got {self.dividends} on a spot of "
                f"{self.spot:g}; give them in the spot's units"
            )

    def _settle_assumptions(self) -> None:
        given = self.assumptions
        if not isinstance(given, Mapping) or not all(
            isinstance(text, str) for text in (*given, *given.values())
        ):
            raise ValueError(f"assumptions must map topics to sentences, got {given!r:.200}")
        object.__setattr__(self, "assumptions", dict(given))

    @overload
    def forward(self, t: float) -> float: ...
    @overload
    def forward(self, t: ArrayLike) -> FloatArray: ...
    def forward(self, t: ArrayLike) -> float | FloatArray:
        """Return the forward price for delivery in `t` years, in the shape of `t`."""
        net = self._interpolate(t, self.spot, self.forwards)
        if not self.dividends:
            return net
        gross = np.add(self.forwards, self._accrued_dividends(self.maturities))
        result = self._interpolate(t, self.spot, gross.tolist()) - self._accrued_dividends(t)
        if self.maturities and self.dividends[-1][0] <= self.maturities[-1]:
            result = np.where(np.greater(t, self.maturities[-1]), net, result)
        return result if result.ndim else float(result)

    def _accrued_dividends(self, t: ArrayLike) -> FloatArray:
        """The dividends paid by `t`, with interest until then."""
        times, amounts = np.transpose(self.dividends)
        paid = np.greater_equal.outer(t, times) @ (amounts * self.discount(times))
        return np.asarray(paid / self.discount(t))

    @overload
    def discount(self, t: float) -> float: ...
    @overload
    def discount(self, t: ArrayLike) -> FloatArray: ...
    def discount(self, t: ArrayLike) -> float | FloatArray:
        """Return today's value of 1 paid in `t` years, in the shape of `t`."""
        return self._interpolate(t, 1.0, self.discounts)

    def maturity_of(self, date: dt.date | str) -> float:
        """Return the years to a date's last quoted expiry, or if it has none, to its close."""
        day = as_date(date, "an expiry")
        if self.as_of is None:
            raise ValueError(
                f"the day of the quotes is unknown, so {day} has no maturity; "
                "give the maturity in years, or calibrate with --as-of"
            )
        if quoted := [t for d, t in zip(self.expiries, self.maturities, strict=False) if d == day]:
            return quoted[-1]
        days = (day - self.as_of).days + self.hours_to_close / 24
        if days <= 0:
            raise ValueError(f"an expiry must be after the quotes' day {self.as_of}, got {day}")
        return days / self.days_per_year

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as JSON types, and the last five only where they are set."""
        fields = {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self).items()}
        fields["as_of"] = self.as_of and self.as_of.isoformat()
        fields["dividends"] = [list(pair) for pair in self.dividends]
        fields["expiries"] = [day and day.isoformat() for day in self.expiries]
        return {name: value for name, value in fields.items() if value or name not in _OPTIONAL}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Market":
        """Rebuild a market from the result of `to_dict`."""
        try:
            return cls(**fields)
        except TypeError:
            names = ", ".join(cls.__dataclass_fields__)
            raise ValueError(f"a market has the fields {names}, got {fields!r:.200}") from None

    def _interpolate(
        self, t: ArrayLike, start: float, values: Sequence[float]
    ) -> float | FloatArray:
        times = np.asarray(t, dtype=np.float64)
        if not (np.isfinite(times) & (times >= 0)).all():
            raise ValueError(f"a maturity must be finite and at least 0, got {t!r}")
        nodes = np.array([0.0, *self.maturities])
        growth = np.interp(times, nodes, np.log(np.array([start, *values]) / start))
        if self.maturities:
            growth = growth * np.maximum(times / nodes[-1], 1.0)
        result: FloatArray = start * np.exp(growth)
        return result if result.ndim else float(result)


def _positive(name: str, value: Any, ndim: int) -> FloatArray:
    kind = ("a positive number", "a sequence of positive numbers", "pairs of positive numbers")[
        ndim
    ]
    error = ValueError(f"{name} must be {kind}, got {value!r:.200}")
    try:
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise error from None
    if ndim == 2 and array.shape == (0,):
        array = array.reshape(0, 2)
    if array.ndim != ndim or array.shape[1:] not in ((), (2,)):
        raise error
    if not (np.isfinite(array) & (array > 0)).all():
        raise error
    return array
