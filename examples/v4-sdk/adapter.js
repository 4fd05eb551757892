// Lets diffharness judge Uniswap's own SDK for v4:
//
//   npm install @uniswap/v4-sdk
//   diffharness gate --adapter 'node examples/v4-sdk/adapter.js'
//
// V4_SDK may name another package, or the path of one.
'use strict';
const fs = require('node:fs');
const { createRequire } = require('node:module');
const readline = require('node:readline');

/**
 * @typedef {{tick: number, liquidityNet: string, liquidityGross: string}} Tick
 * @typedef {{fee: number, tickSpacing: number, hooks: string, sqrtPriceX96: string, tick: number, liquidity: string, ticks: Tick[]}} State
 * @typedef {{id: number, op: string, pool: State, zeroForOne: boolean, amountSpecified: string, sqrtPriceLimitX96: string}} Request
 */

// The SDK checks classes by identity, so its helpers must be the copies that it uses.
const entry = require.resolve(process.env.V4_SDK || '@uniswap/v4-sdk', { paths: [process.cwd(), __dirname] });
const beside = createRequire(entry);
const { Hook, Pool } = require(entry);
const { CurrencyAmount, Token } = beside('@uniswap/sdk-core');
const JSBI = beside('jsbi');
const currencies = ['1', '2'].map((digit) => new Token(1, '0x' + digit.repeat(40), 18));

/**
 * The request also has lpFee, protocolFee0 and protocolFee1, for which the SDK's Pool has no place.
 * @param {Request} request
 * @returns {Promise<Record<string, string | number>>}
 */
async function swap({ pool, zeroForOne, amountSpecified, sqrtPriceLimitX96 }) {
  if (pool.ticks.length === 0) return { decline: "the SDK's tick list cannot be empty" };
  if (Hook.hasSwapPermissions(pool.hooks)) return { decline: 'the SDK does not quote for a hook that sees swaps' };
  const ticks = pool.ticks.map(({ tick, ...liquidity }) => ({ index: tick, ...liquidity }));
  const before = new Pool(...currencies, pool.fee, pool.tickSpacing, pool.hooks, pool.sqrtPriceX96, pool.liquidity, pool.tick, ticks);

  const [input, output] = zeroForOne ? currencies : currencies.toReversed();
  const limit = JSBI.BigInt(sqrtPriceLimitX96);
  const [quote, after] = amountSpecified.startsWith('-') // In v4, that is an exact input.
    ? await before.getOutputAmount(CurrencyAmount.fromRawAmount(input, amountSpecified.slice(1)), limit)
    : await before.getInputAmount(CurrencyAmount.fromRawAmount(output, amountSpecified), limit);
  return { quote: `${quote.quotient}`, sqrtPriceX96: `${after.sqrtRatioX96}`, tick: after.tickCurrent, liquidity: `${after.liquidity}` };
}

/** @type {string} */
const manifest = entry.replace(/^(.*[\\/])dist[\\/].*$/, '$1package.json');

const hello = {
  protocol: 1,
  name: `@uniswap/v4-sdk@${manifest !== entry && fs.existsSync(manifest) ? require(manifest).version : 'unknown'}`,
  profiles: ['uniswap-v4'],
  supports: ['exactInput', 'exactOutput', 'priceLimit'],
  returns: ['quote', 'sqrtPriceX96', 'tick', 'liquidity'],
};

/** @returns {Promise<void>} */
async function serve() {
  for await (const line of readline.createInterface({ input: process.stdin })) {
    /** @type {Request} */
    const request = JSON.parse(line);
    const reply = request.op === 'hello' ? hello : await swap(request).catch((error) => ({ revert: error.message }));
    console.log(JSON.stringify({ id: request.id, ...reply }));
  }
}
serve();
