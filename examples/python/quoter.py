"""An exact-input quoter for Uniswap v3, exact to the wei, on the standard library alone."""

from decimal import Decimal, localcontext
from functools import lru_cache

Q, MAX_TICK, MILLION = 1 << 96, 887272, 10**6

with localcontext() as context:
    context.prec = 80
    POWERS = [round(2**128 / Decimal("1.0001").sqrt() ** 2**bit) for bit in range(20)]


def ceil_div(a: int, b: int) -> int:
    return -(-a // b)


@lru_cache(maxsize=1 << 16)
def price_at(tick: int) -> int:
    ratio = 1 << 128
    for bit, power in enumerate(POWERS):
        if abs(tick) >> bit & 1:
            ratio = ratio * power >> 128
    return ceil_div((2**256 - 1) // ratio if tick > 0 else ratio, 1 << 32)


def quote(fee: int, spacing: int, price: int, tick: int, liquidity: int, nets: dict[int, int], down: bool, amount: int) -> int:
    """Returns the output for an exact input. nets has each initialized tick's liquidityNet."""
    limit = price_at(-MAX_TICK) + 1 if down else price_at(MAX_TICK) - 1
    word, out = 256 * spacing, 0
    while amount > 0 and price != limit:
        # A step ends at the next initialized tick, or at the edge of the bitmap's word.
        if down:
            stop = max([t for t in nets if t <= tick] + [tick // word * word, -MAX_TICK])
            end = max(price_at(stop), limit)
            cost = ceil_div(liquidity * Q * (price - end), price * end)
        else:
            stop = min([t for t in nets if t > tick] + [((tick + spacing) // word + 1) * word - spacing, MAX_TICK])
            end = min(price_at(stop), limit)
            cost = ceil_div(liquidity * (end - price), Q)

        budget = amount * (MILLION - fee) // MILLION
        if budget >= cost:
            amount -= cost + ceil_div(cost * fee, MILLION - fee)
        elif not down:
            amount, end = 0, price + budget * Q // liquidity
        elif (reserve := liquidity * Q + budget * price) < 2**256:
            amount, end = 0, ceil_div(liquidity * Q * price, reserve)
        else:  # The pool has no room for the product, and rounds once more.
            amount, end = 0, ceil_div(liquidity * Q, liquidity * Q // price + budget)

        out += liquidity * (price - end) // Q if down else liquidity * Q * (end - price) // (price * end)
        liquidity += -nets.get(stop, 0) if down else nets.get(stop, 0)
        price, tick = end, stop - 1 if down else stop
    return out
