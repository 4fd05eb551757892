"""A backtester: it is never sent a state, and keeps its own books from initialize on.

    diffharness gate --adapter 'python3 examples/python/backtester.py'
"""

import json
import sys
from dataclasses import dataclass, field

from functions import WORD, amounts, earned, growth_inside, tick_at
from quoter import next_stop, price_at, step


@dataclass
class Tick:
    outside: list[int]
    net: int = 0
    gross: int = 0


@dataclass
class Position:
    liquidity: int = 0
    last: list[int] = field(default_factory=lambda: [0, 0])
    owed: list[int] = field(default_factory=lambda: [0, 0])


class Pool:
    def __init__(self, fee: int, spacing: int, price: int) -> None:
        self.fee, self.spacing, self.price, self.tick = fee, spacing, price, tick_at(price)
        self.liquidity, self.growth = 0, [0, 0]
        self.ticks: dict[int, Tick] = {}
        self.positions: dict[tuple[str, int, int], Position] = {}

    def change(self, owner: str, lower: int, upper: int, delta: int) -> tuple[int, int]:
        """Mints or, for a delta that is not positive, burns."""
        for index, net in ((lower, delta), (upper, -delta)):
            tick = self.ticks.setdefault(index, Tick(list(self.growth) if index <= self.tick else [0, 0]))
            tick.net, tick.gross = tick.net + net, tick.gross + delta
        moved = amounts(self.price, lower, upper, abs(delta), round_up=delta > 0)
        position = self.positions.setdefault((owner, lower, upper), Position())
        for i in (0, 1):
            inside = growth_inside(self.tick, lower, upper, self.growth[i], self.ticks[lower].outside[i], self.ticks[upper].outside[i])
            due = earned(position.liquidity, inside, position.last[i]) + (moved[i] if delta < 0 else 0)
            position.owed[i], position.last[i] = (position.owed[i] + due) % 2**128, inside
        position.liquidity += delta
        self.liquidity += delta if lower <= self.tick < upper else 0
        for index in (lower, upper):
            if self.ticks[index].gross == 0:
                del self.ticks[index]
        return moved

    def collect(self, owner: str, lower: int, upper: int, requested: list[int]) -> tuple[int, int]:
        owed = self.positions.get((owner, lower, upper), Position()).owed
        taken = min(owed[0], requested[0]), min(owed[1], requested[1])
        owed[:] = owed[0] - taken[0], owed[1] - taken[1]
        return taken

    def swap(self, fee: int, down: bool, amount: int, limit: int) -> tuple[int, int]:
        spent, bought, sold = 0, 0, 0 if down else 1
        while (left := amount - spent if amount > 0 else amount + bought) and self.price != limit:
            start, stop = self.price, next_stop(self.spacing, self.tick, self.ticks, down)
            self.price, paid, charged, out = step(fee, start, (max if down else min)(price_at(stop), limit), self.liquidity, down, left)
            spent, bought = spent + paid + charged, bought + out
            if self.liquidity:
                self.growth[sold] = (self.growth[sold] + (charged << 128) // self.liquidity) % WORD
            if self.price == price_at(stop):
                self.cross(stop, down)
            elif self.price != start:
                self.tick = tick_at(self.price)
        return (spent, -bought) if down else (-bought, spent)

    def cross(self, index: int, down: bool) -> None:
        if tick := self.ticks.get(index):
            tick.outside = [(total - outside) % WORD for total, outside in zip(self.growth, tick.outside)]
            self.liquidity += -tick.net if down else tick.net
        self.tick = index - 1 if down else index


HELLO = {"protocol": 1, "name": "python backtester", "state": "ops",
         "supports": ["exactInput", "exactOutput", "priceLimit", "feeChange", "mint", "burn", "collect"],
         "returns": ["amount0", "amount1", "sqrtPriceX96", "tick", "liquidity", "tokensOwed0", "tokensOwed1"]}

for line in sys.stdin:
    r = json.loads(line)
    reply: dict[str, object] = HELLO
    if r["op"] == "initialize":
        pool, reply = Pool(r["pool"]["fee"], r["pool"]["tickSpacing"], int(r["sqrtPriceX96"])), {}
    elif r["op"] == "swap":
        moved = pool.swap(r.get("fee", pool.fee), r["zeroForOne"], int(r["amountSpecified"]), int(r["sqrtPriceLimitX96"]))
        reply = {"amount0": moved[0], "amount1": moved[1]}
    elif r["op"] != "hello":
        key = (r["recipient"] if r["op"] == "mint" else r["sender"], r["tickLower"], r["tickUpper"])
        if r["op"] == "collect":
            moved = pool.collect(*key, [int(r["amount0Requested"]), int(r["amount1Requested"])])
        else:
            moved = pool.change(*key, int(r["liquidity"]) if r["op"] == "mint" else -int(r["liquidity"]))
        owed = pool.positions.get(key, Position()).owed
        reply = {"amount0": moved[0], "amount1": moved[1], "tokensOwed0": owed[0], "tokensOwed1": owed[1]}
    if r["op"] != "hello":
        reply |= {"sqrtPriceX96": pool.price, "tick": pool.tick, "liquidity": pool.liquidity}
    print(json.dumps({"id": r["id"], **reply}), flush=True)
