"""An exact-input quoter for Uniswap v3, exact to the wei, on the standard library alone."""

from collections.abc import Iterable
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


def next_stop(spacing: int, tick: int, initialized: Iterable[int], down: bool) -> int:
    """Returns where a step ends: at the next initialized tick, or at the edge of the bitmap's word."""
    word = 256 * spacing
    if down:
        return max([t for t in initialized if t <= tick] + [tick // word * word, -MAX_TICK])
    return min([t for t in initialized if t > tick] + [((tick + spacing) // word + 1) * word - spacing, MAX_TICK])


def step(fee: int, price: int, end: int, liquidity: int, down: bool, amount: int) -> tuple[int, int, int, int]:
    """Trades towards the price end, up to an exact input or, if amount is negative, an exact output.

    Returns the new price, the input without the fee, the fee and the output.
    """

    def cost(to: int) -> int:
        return ceil_div(liquidity * Q * (price - to), price * to) if down else ceil_div(liquidity * (to - price), Q)

    def output(to: int) -> int:
        return liquidity * (price - to) // Q if down else liquidity * Q * (to - price) // (price * to)

    if amount < 0:
        if -amount < output(end):
            end = price + amount * Q // liquidity if down else ceil_div(liquidity * Q * price, liquidity * Q + amount * price)
        return end, cost(end), ceil_div(cost(end) * fee, MILLION - fee), min(output(end), -amount)

    budget = amount * (MILLION - fee) // MILLION
    if budget >= cost(end):
        return end, cost(end), ceil_div(cost(end) * fee, MILLION - fee), output(end)
    if not down:
        end = price + budget * Q // liquidity
    elif (reserve := liquidity * Q + budget * price) < 2**256:
        end = ceil_div(liquidity * Q * price, reserve)
    else:  # The pool has no room for the product, and rounds once more.
        end = ceil_div(liquidity * Q, liquidity * Q // price + budget)
    return end, cost(end), amount - cost(end), output(end)


def quote(fee: int, spacing: int, price: int, tick: int, liquidity: int, nets: dict[int, int], down: bool, amount: int, limit: int | None = None) -> int:
    """Returns the output for an exact input. nets has each initialized tick's liquidityNet."""
    limit, total = limit or (price_at(-MAX_TICK) + 1 if down else price_at(MAX_TICK) - 1), 0
    while amount > 0 and price != limit:
        stop = next_stop(spacing, tick, nets, down)
        price, paid, charged, out = step(fee, price, (max if down else min)(price_at(stop), limit), liquidity, down, amount)
        amount, total = amount - paid - charged, total + out
        liquidity += -nets.get(stop, 0) if down else nets.get(stop, 0)
        tick = stop - 1 if down else stop
    return total
