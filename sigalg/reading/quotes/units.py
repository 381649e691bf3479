"""Units: percent or fraction, strike or moneyness, coin or currency."""

import numpy as np
import pandas as pd

from sigalg.reading.layout.columns import PRICES, VOLS, squash
from sigalg.reading.layout.table import Table
from sigalg.reading.options import Log, ReadOptions, option, quoted
from sigalg.reading.quotes.shapes import steepness

# Typical values above this are in percent.
_LARGEST_VOL = 3.0
# Spots further apart than this ratio are hardly of one snapshot.
_SPOT_RANGE = 1.03


def read_curves(
    frame: pd.DataFrame, table: Table, underlying_is_forward: bool, options: ReadOptions, log: Log
) -> float | None:
    """Add the file's forward and discount factor by row, and return the spot."""

    def column(role: str) -> pd.Series:
        return pd.Series(table.numbers(role, options.decimal, log)).where(frame.reason == "")

    def positive(*roles: str) -> pd.Series:
        values = column(next((role for role in roles if role in table), ""))
        return values.where(values > 0)

    either = ("underlying_price",)
    frame["forward"] = positive("forward", *(either if underlying_is_forward else ()))
    frame["discount"] = positive("discount")
    if (frame.discount > 1.5).any():
        raise ValueError(
            f"a discount factor is near 1, but {quoted(table.names['discount'])} reaches "
            f"{frame.discount.max():g}; rename the column if it holds a rate"
        )
    spots = positive("spot", *(() if underlying_is_forward else either))
    if "spot" not in table and _is_by_expiry(spots, frame.maturity):
        log.note(f"{quoted(table.names['underlying_price'])} is a future for each expiry")
        frame["future"], spots = spots, spots[:0]
    if options.spot is None and spots.isna().all():
        return None
    low, high = spots.quantile([0.05, 0.95])
    if high > _SPOT_RANGE * low:
        log.warn(
            f"the file's spot runs from {low:g} to {high:g}; if it holds several underlyings or "
            f"days, name their column as root or date with {option('columns')}"
        )
    spot = float(options.spot or spots.median())
    log.note(f"spot: {spot:.10g}, from the {'option' if options.spot else 'file'}")
    return spot


def _is_by_expiry(prices: pd.Series, maturity: pd.Series) -> bool:
    """A spot moves a little during a download, but not by a percent from one expiry to another."""
    by_expiry = np.log(prices).dropna().groupby(maturity)
    between = by_expiry.median().max() - by_expiry.median().min()
    return bool(between > 0.01 and by_expiry.std().max() < between / 10)


def read_strikes(
    frame: pd.DataFrame,
    table: Table,
    contracts: pd.DataFrame,
    spot: float | None,
    layout: str,
    options: ReadOptions,
    log: Log,
) -> bool:
    """Add the strikes, and tell whether they are fractions of the forward."""
    roles = [role for role in ("strike", "axis", "moneyness", "log_moneyness") if role in table]
    level = spot or frame.forward.median()
    from_symbols = _strikes_of_symbols(frame, contracts, level)
    if not roles or (roles[0] != "strike" and "symbol" in table):
        frame["strike"] = from_symbols
        return False
    role, name = roles[0], quoted(table.names[roles[0]])
    values = pd.Series(table.numbers(role, options.decimal, log))
    if role == "log_moneyness" or (role != "axis" and _is_logarithm(values, name)):
        values = np.exp(values.where(values.abs() < 20))
        role = "moneyness"
        log.note(f"strikes: {name} is a logarithm")
    frame["strike"] = values
    middle = values[frame.reason == ""].median()
    signs = table.percent_signs(role).any() or (role == "strike" and "%" in name)
    if options.strikes == "absolute" or not (
        options.strikes or signs or _is_moneyness(values, role, name, level, log)
    ):
        # These vendors multiply strikes by 1000, and their users may have divided them again.
        may_be_scaled = layout in ("OptionMetrics", "ThetaData")
        over_symbols = (values / from_symbols).median()
        if abs(over_symbols - 1000) < 1 or (may_be_scaled and _in_thousandths(frame, level)):
            frame["strike"] /= 1000
            log.note("strikes: in thousandths")
        frame["strike"] = frame.strike.fillna(from_symbols)
        if len(roles) > 1 and roles[1] == "moneyness":
            _add_level_of_moneyness(frame, table.numbers("moneyness", options.decimal, log))
        return False
    if not (0.3 < middle < 3 or 30 < middle < 300):
        raise ValueError(
            f"moneyness is near 1 or 100%, but the median of {name} is {middle:g}; if these are "
            f"strikes, give 'absolute' to {option('strikes')}"
        )
    frame["strike"] = values / (100 if middle > 3 else 1)
    in_file = "spot" in table or "underlying_price" in table
    of_spot = spot is not None and (role == "axis" or (in_file and "forward" not in table))
    of_spot |= spot is not None and _names_spot(name)
    base = options.strikes or ("spot" if of_spot and not _names_forward(name) else "forward")
    log.note(f"strikes: {'percent' if middle > 3 or signs else 'fractions'} of the {base}")
    if base == "spot":
        if spot is None:
            raise ValueError(
                f"strikes are relative to a spot that is unknown; give {option('spot')}"
            )
        frame["strike"] *= spot
    return base == "forward"


def read_vols(frame: pd.DataFrame, table: Table, log: Log) -> None:
    """Bring volatilities to fractions."""
    for role in VOLS:
        bare = ~table.percent_signs(role) & (frame[role] > 0)
        if frame[role][bare].median() > _LARGEST_VOL:
            frame.loc[bare, role] /= 100
            log.note("volatilities: in percent")


def to_currency(frame: pd.DataFrame, spot: float | None, is_crypto: bool, log: Log) -> bool:
    """Convert prices that are in units of the underlying, and tell whether they were."""
    if not (is_crypto and frame.value.median() < 1 and frame.strike.median() > 50):
        return False
    if frame.forward.isna().all():
        frame["forward"] = _forwards_in_coin(frame)
        if frame.forward.notna().any():
            log.note("forwards: the file's prices in coin imply them by put-call parity")
    level = frame.forward if spot is None else frame.forward.fillna(spot)
    if level.isna().all():
        raise ValueError(f"prices are in coin, but the file lacks its price; give {option('spot')}")
    for role in (*PRICES, "last"):
        frame[role] *= level
    # The premium in coin, at the forward, is an undiscounted price.
    frame["discount"] = 1.0
    log.note("prices: in coin, converted at each quote's forward")
    return True


def _forwards_in_coin(frame: pd.DataFrame) -> pd.Series:
    """In coin, a call less a put is 1 - strike / forward."""
    prices = frame[frame.value > 0].groupby(["maturity", "strike", "is_call"]).value.median()
    pairs = prices.unstack().reindex(columns=[0.0, 1.0]).dropna()
    gap = pairs[1.0] - pairs[0.0]
    near = gap[gap.abs().groupby("maturity").rank() <= 7]
    forwards = near.index.get_level_values("strike").to_numpy() / (1 - near)
    return frame.maturity.map(forwards.groupby("maturity").median())


def spot_of_moneyness(frame: pd.DataFrame, log: Log) -> float | None:
    """If strike over moneyness is the same at every expiry, it is the spot and no forward."""
    if "level" not in frame or frame.maturity.nunique() < 2:
        return None
    spot = float(frame.level.median())
    if not frame.level.max() - frame.level.min() < 2e-4 * spot:
        return None
    log.note(f"spot: {spot:.6g}, from strike over moneyness")
    return spot


def _names_spot(name: str) -> bool:
    return "spot" in squash(name) or squash(name).rstrip("0").endswith(("ks", "kovers"))


def _names_forward(name: str) -> bool:
    return any(sign in squash(name) for sign in ("fwd", "forward", "kf", "koverf"))


def _is_logarithm(values: pd.Series, name: str) -> bool:
    may_be = squash(name) in ("k", "moneyness")
    return may_be and bool((values < 0).mean() > 0.1 and values.abs().quantile(0.9) < 3)


def _is_moneyness(values: pd.Series, role: str, name: str, level: float, log: Log) -> bool:
    """Decide for numbers without a percent sign; `level` is the spot or forward, or NaN."""
    if role == "moneyness" or "moneyness" in squash(name):
        return True
    low, high = values.min(), values.max()
    like_percent = role == "axis" and (values == 100).any() and abs(values.median() - 100) <= 5
    if low <= level <= high and like_percent and abs(level - 100) > 2:
        log.warn(
            f"strikes from {low:g} to {high:g} are read as currency; if they are percent, "
            f"give 'spot' or 'forward' to {option('strikes')}"
        )
    margin = 1 if like_percent else 1.25
    if low / margin <= level <= high * margin:
        return False
    if role == "strike" and np.isnan(level):
        return False
    if 0.1 <= low <= 1 <= high <= 4:
        return True
    if 10 <= low < 100 < high <= 400 and (level > 0 or (values == 100).any()):
        log.warn(
            f"strikes from {low:g} to {high:g} are read as percent; if they are not, "
            f"give 'absolute' to {option('strikes')}, and the spot"
        )
        return True
    return False


def _strikes_of_symbols(frame: pd.DataFrame, contracts: pd.DataFrame, level: float) -> pd.Series:
    strike, is_unpadded = contracts.strike.to_numpy(), contracts.is_unpadded.to_numpy(dtype=bool)
    if is_unpadded.any():
        written = np.where(is_unpadded, np.round(1000 * strike), strike)
        level = level if level > 0 else pd.Series(strike[~is_unpadded]).median()
        if not _in_thousandths(frame.assign(strike=written)[is_unpadded], level):
            strike = written
    return pd.Series(strike)


def _in_thousandths(frame: pd.DataFrame, level: float) -> bool:
    """By the spot or forward; without one, by the steps of the strikes and the prices' slope."""
    rows = frame[frame.reason == ""]
    if level > 0:
        return bool(rows.strike.median() > 30 * level)
    step = pd.Series(np.diff(np.unique(rows.strike))).median()
    if not rows.strike.median() >= 1000 or step < 250:
        return False
    return not steepness(rows.assign(value=rows.ask.fillna(rows.mid).fillna(rows["last"]))) > 0.002


def _add_level_of_moneyness(frame: pd.DataFrame, moneyness: np.ndarray) -> None:
    """Strikes beside their moneyness give the level that the file measures them against."""
    ratio = pd.Series(moneyness).where(moneyness > 0)
    ratio = ratio / (100 if ratio.median() > 30 else 1)
    for level in (frame.strike / ratio, frame.strike * ratio):
        typical = level.groupby(frame.maturity).transform("median")
        if (level / typical - 1).abs().quantile(0.9) < 0.005:
            frame["level"] = typical
            return
