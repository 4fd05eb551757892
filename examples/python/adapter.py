"""An adapter for a quoter of exact-input swaps.

    diffharness gate --adapter 'python3 examples/python/adapter.py'

Put your own simulator in place of quoter.quote.
"""

import json
import sys

from quoter import quote

HELLO = {"protocol": 1, "name": "python example", "supports": ["exactInput", "priceLimit"], "returns": ["quote"]}

for line in sys.stdin:
    request = json.loads(line)
    if request["op"] == "hello":
        reply = HELLO
    else:
        pool = request["pool"]
        nets = {t["tick"]: int(t["liquidityNet"]) for t in pool["ticks"]}
        out = quote(pool["fee"], pool["tickSpacing"], int(pool["sqrtPriceX96"]), pool["tick"], int(pool["liquidity"]),
                    nets, request["zeroForOne"], int(request["amountSpecified"]), int(request["sqrtPriceLimitX96"]))
        reply = {"quote": str(out)}
    print(json.dumps({"id": request["id"], **reply}), flush=True)
