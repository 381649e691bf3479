"""Which columns of a table of series are the price and the volatility proxy."""

import re
from collections.abc import Sequence
from contextlib import suppress

import pandas as pd

_PROXY = "vix|vxn|vxd|vstoxx|v2t?x|vdax|vsmi|vhsi|volatilit|variance"
_PROXY_WORDS = "[dir]?vol|iv|rvx"
_NEITHER_WORDS = "open|high|low|volume|change|chg|returns?|dividends?|splits?|time"


def choose_from_table(
    table: pd.DataFrame, prices: Sequence[str], proxy: str | None, find_proxy: bool
) -> tuple[list[str], str | None]:
    """`choose_columns` for `read_series`; a guess must use every one of several files."""
    asked = {name.lower() for name in (*prices, proxy or "")}
    unused = {name for name in _volumes(table) if name.lower() not in asked}
    files = {n: file for n, file in table.attrs.get("files", {}).items() if n not in unused}
    if prices or proxy or not files:
        return choose_columns([n for n in table if n not in unused], prices, proxy, find_proxy)
    # The "Close" of vix.csv is known for what it is only by the name of its file.
    in_full = {n if n.startswith(f"{file} ") else f"{file} {n}": n for n, file in files.items()}
    for names in (in_full, {name: name for name in files}):
        with suppress(ValueError):
            assets, found = choose_columns(list(names), [], None, True)
            assets, found = [names[name] for name in assets], names.get(found or "")
            if {files[name] for name in [*assets, found] if name} == set(files.values()):
                return assets, found if find_proxy else None
    raise ValueError(
        f"cannot tell what each file is for, among the columns {list(files)}; name the price "
        "with --price, once for each asset, and a volatility proxy with --proxy"
    )


def choose_columns(
    names: Sequence[str], prices: Sequence[str], proxy: str | None, find_proxy: bool
) -> tuple[list[str], str | None]:
    """Return the price columns and the proxy: those asked for, or else what the names suggest."""
    chosen = [_look_up("--price", name, names) for name in prices]
    if proxy is not None:
        proxy = _look_up("--proxy", proxy, names)
    if len({*chosen, proxy}) <= len(chosen):
        raise ValueError(f"a column can be used once, got --price {chosen} and --proxy {proxy!r}")
    # In a table of bars, "vol" is the volume.
    neither = _NEITHER_WORDS + (
        r"|^\W*vol" if any(_has_word("open|high", n) for n in names) else ""
    )
    free = [n for n in names if n not in (*chosen, proxy) and not _has_word(neither, n)]
    proxies = [n for n in free if re.search(_PROXY, n.lower()) or _has_word(_PROXY_WORDS, n)]
    if not chosen and len(free) == 1:
        return free, proxy
    if not chosen:
        chosen = _best([name for name in free if name not in proxies])
        if len(chosen) != 1:
            raise ValueError(
                f"cannot tell which of the columns {list(names)} is the price; name it with "
                "--price, once for each asset"
            )
    if proxy is None and find_proxy and proxies:
        proxy, *others = _best(proxies)
        if others:
            raise ValueError(
                f"cannot tell which of the columns {proxies} is the volatility proxy; name it "
                "with --proxy, or pass --no-proxy"
            )
    return chosen, proxy


def _volumes(table: pd.DataFrame) -> list[str]:
    """The columns named "vol" that hold counts, or numbers too large for a volatility."""
    named = {name: table[name].dropna() for name in table.columns if _has_word("vol", name)}
    return [name for name, v in named.items() if (v % 1 == 0).all() or v.median() > 500]


def _has_word(words: str, name: str) -> bool:
    return re.search(f"(?<![a-z])({words})(?![a-z])", name.lower()) is not None


def _best(names: list[str]) -> list[str]:
    """Closing prices before others, and an adjusted column before its unadjusted twin."""
    for pattern in ("close|last|settle|zuletzt|schluss", "price|prc|mid", ""):
        if found := [name for name in names if re.search(pattern, name.lower())]:
            break
    bare = {name: re.sub(r"[\W_]", "", name.lower()) for name in found}
    twins = {re.sub("adj(usted)?", "", text) for text in bare.values() if "adj" in text}
    return [name for name in found if bare[name] not in twins]


def _look_up(option: str, wanted: str, names: Sequence[str]) -> str:
    found = [wanted] if wanted in names else [n for n in names if n.lower() == wanted.lower()]
    if len(found) != 1:
        raise ValueError(f"{option} must be one of the columns {list(names)}, got {wanted!r}")
    return found[0]
