"""The four small functions that most projects port first, and an adapter for them alone.

    diffharness gate --adapter 'python3 examples/python/functions.py'
"""

import json
import math
import sys

from quoter import MAX_TICK, Q, ceil_div, price_at

WORD = 1 << 256


def tick_at(price: int) -> int:
    """Returns the greatest tick whose price is at most the given one."""
    near = min(round(2 * math.log(price / Q, 1.0001)), MAX_TICK)
    return near if price_at(near) <= price else near - 1


def amounts(price: int, lower: int, upper: int, liquidity: int, round_up: bool) -> tuple[int, int]:
    """Returns the tokens behind some liquidity between two ticks."""
    low, high = price_at(lower), price_at(upper)
    price = min(max(price, low), high)
    divide = ceil_div if round_up else int.__floordiv__
    return divide(liquidity * Q * (high - price), price * high), divide(liquidity * (price - low), Q)


def growth_inside(tick: int, lower: int, upper: int, total: int, outside_lower: int, outside_upper: int) -> int:
    """Returns one token's fee growth between two ticks. It wraps, by design."""
    below = outside_lower if tick >= lower else total - outside_lower
    above = outside_upper if tick < upper else total - outside_upper
    return (total - below - above) % WORD


def earned(liquidity: int, inside: int, last: int) -> int:
    return (inside - last) % WORD * liquidity >> 128


def answer(op: str, a: dict[str, int]) -> dict[str, int]:
    if op == "sqrtPriceAtTick":
        return {"sqrtPriceX96": price_at(a["tick"])}
    if op == "tickAtSqrtPrice":
        return {"tick": tick_at(a["sqrtPriceX96"])}
    if op == "positionAmounts":
        return dict(zip(["amount0", "amount1"], amounts(a["sqrtPriceX96"], a["tickLower"], a["tickUpper"], a["liquidity"], bool(a["roundUp"]))))
    fees = {}
    for i in "01":
        inside = growth_inside(a["tick"], a["tickLower"], a["tickUpper"], a[f"feeGrowthGlobal{i}X128"],
                               a[f"feeGrowthOutside{i}LowerX128"], a[f"feeGrowthOutside{i}UpperX128"])
        fees[f"fees{i}"] = earned(a["liquidity"], inside, a[f"feeGrowthInside{i}LastX128"])
    return fees


HELLO = {"protocol": 1, "name": "python functions", "profiles": ["uniswap", "uniswap-v4"],
         "supports": ["sqrtPriceAtTick", "tickAtSqrtPrice", "positionAmounts", "positionFees"]}

if __name__ == "__main__":
    for line in sys.stdin:
        request = json.loads(line)
        op = request.pop("op")
        reply = HELLO if op == "hello" else answer(op, {key: int(value) for key, value in request.items()})
        print(json.dumps({"id": request["id"], **reply}), flush=True)
