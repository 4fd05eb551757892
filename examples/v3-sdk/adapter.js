// Lets diffharness judge Uniswap's own SDK:
//
//   npm install @uniswap/v3-sdk
//   diffharness gate --adapter 'node examples/v3-sdk/adapter.js'
//
// V3_SDK may name another package, or the path of one.
'use strict';
const fs = require('node:fs');
const { createRequire } = require('node:module');
const path = require('node:path');
const readline = require('node:readline');

/**
 * @typedef {{tick: number, liquidityNet: string, liquidityGross: string}} Tick
 * @typedef {{fee: number, tickSpacing: number, sqrtPriceX96: string, tick: number, liquidity: string, ticks: Tick[]}} State
 * @typedef {{id: number, op: string, pool: State, zeroForOne: boolean, amountSpecified: string, sqrtPriceLimitX96: string}} Request
 */

// The SDK checks classes by identity, so its helpers must be the copies that it uses.
const entry = require.resolve(process.env.V3_SDK || '@uniswap/v3-sdk', { paths: [process.cwd(), __dirname] });
const beside = createRequire(entry);
const { Pool, TICK_SPACINGS } = require(entry);
const { CurrencyAmount, Token } = beside('@uniswap/sdk-core');
const JSBI = beside('jsbi');
const tokens = ['1', '2'].map((digit) => new Token(1, '0x' + digit.repeat(40), 18));

/**
 * @param {Request} request
 * @returns {Promise<Record<string, string | number>>}
 */
async function swap({ pool, zeroForOne, amountSpecified, sqrtPriceLimitX96 }) {
  if (pool.ticks.length === 0) return { decline: "the SDK's tick list cannot be empty" };
  TICK_SPACINGS[pool.fee] = pool.tickSpacing; // The SDK knows a pool's spacing only by its fee.
  const ticks = pool.ticks.map(({ tick, ...liquidity }) => ({ index: tick, ...liquidity }));
  const before = new Pool(tokens[0], tokens[1], pool.fee, pool.sqrtPriceX96, pool.liquidity, pool.tick, ticks);

  const [input, output] = zeroForOne ? tokens : [tokens[1], tokens[0]];
  const limit = JSBI.BigInt(sqrtPriceLimitX96);
  const [quote, after] = amountSpecified.startsWith('-')
    ? await before.getInputAmount(CurrencyAmount.fromRawAmount(output, amountSpecified.slice(1)), limit)
    : await before.getOutputAmount(CurrencyAmount.fromRawAmount(input, amountSpecified), limit);
  return { quote: `${quote.quotient}`, sqrtPriceX96: `${after.sqrtRatioX96}`, tick: after.tickCurrent, liquidity: `${after.liquidity}` };
}

/**
 * @param {string} dir
 * @returns {string} the version of the package that dir is in
 */
function versionAt(dir) {
  const manifest = path.join(dir, 'package.json');
  const version = fs.existsSync(manifest) && require(manifest).version;
  return version || (dir === path.dirname(dir) ? 'unknown' : versionAt(path.dirname(dir)));
}

const hello = {
  protocol: 1,
  name: `@uniswap/v3-sdk@${versionAt(path.dirname(entry))}`,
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
