"""Products of linear combinations of words, held as plain dictionaries."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from math import comb

import sympy as sp

from sigalg.algebra.limits import check_size
from sigalg.algebra.scalars import Expr, Value, to_domain
from sigalg.algebra.words import Word, count_anagrams, shuffle_words

Terms = Mapping[Word, Expr]
WordProduct = Callable[[Word, Word], Mapping[Word, int]]

# Building a symbolic term costs about as much as this many numeric ones.
_SYMBOLIC_COST = 4
# Once over the limit, the estimate goes on for this many steps to say by how much.
_PATIENCE = 10_000
_REFUSAL = "this product", "use shorter words, fewer of them or fewer factors"


def concat_words(left: Word, right: Word) -> Mapping[Word, int]:
    return {left + right: 1}


def half_shuffle_words(left: Word, right: Word) -> Mapping[Word, int]:
    if not right:
        return {}
    return {w + right[-1:]: n for w, n in shuffle_words(left, right[:-1]).items()}


def multiply(
    factors: Sequence[Terms], product: WordProduct, level: int | None = None
) -> dict[Word, Expr]:
    """Extend a product of words bilinearly and apply it from the left, up to length `level`."""
    _check_cost(factors, product, level)
    values, to_expression = to_domain([c for factor in factors for c in factor.values()])
    remaining = iter(values)
    result, *others = ({w: next(remaining) for w in factor} for factor in factors)
    for factor in others:
        result = multiply_pair(result, factor, product, level)
    return {w: to_expression(c) for w, c in result.items()}


def multiply_pair(
    left: Mapping[Word, Value],
    right: Mapping[Word, Value],
    product: WordProduct,
    level: int | None = None,
) -> dict[Word, Value]:
    """Multiply two combinations whose coefficients are in one ring."""
    result: dict[Word, Value] = {}
    for u, a in left.items():
        for v, b in right.items():
            if level is not None and len(u) + len(v) > level:
                continue
            coefficient = a * b
            for w, count in product(u, v).items():
                term = coefficient if count == 1 else coefficient * count
                result[w] = result[w] + term if w in result else term
    return {w: c for w, c in result.items() if c}


def _check_cost(factors: Sequence[Terms], product: WordProduct, level: int | None) -> None:
    """Bound the work from the letters of each word alone, before any of it is done."""
    symbolic = any(not c.is_Number for factor in factors for c in factor.values())
    unit = _SYMBOLIC_COST if symbolic else 1
    # Each maps the sorted letters of a word to a number of terms.
    sizes, *others = (_count_by_letters(factor) for factor in factors)
    monomials = sizes
    cost = steps = 0
    for factor in others:
        next_sizes: Counter[Word] = Counter()
        next_monomials: Counter[Word] = Counter()
        for u, size in sizes.items():
            for v, count in factor.items():
                if level is not None and len(u) + len(v) > level:
                    continue
                letters = tuple(sorted(u + v))
                ways = 1 if product is concat_words else _count_interleavings(u, v, product)
                terms = size * count * min(ways, count_anagrams(letters))
                cost += terms * unit + len(letters) // 8
                next_sizes[letters] += terms
                next_monomials[letters] += monomials[u] * count
            steps += len(factor) + len(u)
            if steps > _PATIENCE:
                check_size(cost, *_REFUSAL)
        monomials = next_monomials
        sizes = Counter(
            {
                letters: min(
                    size, count_anagrams(letters) * (monomials[letters] if symbolic else 1)
                )
                for letters, size in next_sizes.items()
            }
        )
    check_size(cost, *_REFUSAL)


def _count_interleavings(left: Word, right: Word, product: WordProduct) -> int:
    moving = max(len(right) - (product is half_shuffle_words), 0)
    return comb(len(left) + moving, moving)


def _count_by_letters(terms: Terms) -> Counter[Word]:
    counts: Counter[Word] = Counter()
    for w, coefficient in terms.items():
        counts[tuple(sorted(w))] += len(sp.Add.make_args(coefficient))
    return counts
