// Adapters for three libraries that quote v3 swaps. The argument names one:
//
//   npm install @sushiswap/tines@1.0.11
//   diffharness gate --adapter 'node examples/libraries/adapter.js @sushiswap/tines' --tolerance 100wei,1bps
//
// It is looked for from the working folder, and then in NODE_PATH.
'use strict';
const { createRequire } = require('node:module');
const readline = require('node:readline');

/**
 * @typedef {{tick: number, liquidityNet: string, liquidityGross: string}} Tick
 * @typedef {{fee: number, tickSpacing: number, sqrtPriceX96: string, tick: number, liquidity: string, ticks: Tick[]}} State
 * @typedef {{id: number, op: string, pool: State, zeroForOne: boolean, amountSpecified: string, sqrtPriceLimitX96: string}} Request
 * @typedef {Record<string, string | number>} Reply
 * @typedef {{greeting: object, swap: (request: Request) => Promise<Reply>}} Adapter
 * @typedef {import('node:module').Require} Loader
 */

const addresses = ['1', '2'].map((digit) => '0x' + digit.repeat(40));

/**
 * The adapter of a library that descends from Uniswap's SDK.
 * @param {{Token: Function, CurrencyAmount: {fromRawAmount: Function}}} core
 * @param {(tokens: object[], pool: State, ticks: object[]) => {getInputAmount: Function, getOutputAmount: Function}} build
 * @param {(text: string) => unknown} integer
 * @param {object} domain
 * @returns {Adapter}
 */
function likeTheSDK({ Token, CurrencyAmount }, build, integer, domain) {
  const tokens = addresses.map((address) => new Token(1, address, 18, 'T'));
  return {
    greeting: { supports: ['exactInput', 'exactOutput', 'priceLimit'], returns: ['quote', 'sqrtPriceX96', 'tick', 'liquidity'], domain },
    async swap({ pool, zeroForOne, amountSpecified, sqrtPriceLimitX96 }) {
      if (pool.ticks.length === 0) return { decline: 'its tick list cannot be empty' };
      const ticks = pool.ticks.map((t) => ({ index: t.tick, liquidityNet: t.liquidityNet, liquidityGross: t.liquidityGross }));
      const exactOutput = amountSpecified.startsWith('-');
      const amount = CurrencyAmount.fromRawAmount(tokens[Number(zeroForOne === exactOutput)], amountSpecified.replace('-', ''));
      const [quote, after] = await build(tokens, pool, ticks)[exactOutput ? 'getInputAmount' : 'getOutputAmount'](amount, integer(sqrtPriceLimitX96));
      return { quote: `${quote.quotient}`, sqrtPriceX96: `${after.sqrtRatioX96}`, tick: after.tickCurrent, liquidity: `${after.liquidity}` };
    },
  };
}

/** @type {Record<string, (library: Record<string, Function>, beside: Loader) => Adapter>} */
const adapters = {
  '@cryptoalgebra/integral-sdk': (sdk, beside) =>
    likeTheSDK(sdk, (tokens, p, ticks) => new sdk.Pool(...tokens, p.fee, p.sqrtPriceX96, p.liquidity, p.tick, p.tickSpacing, ticks), beside('jsbi').BigInt, {}),

  // It knows a pool's spacing only by its fee.
  '@pancakeswap/v3-sdk': (sdk, beside) =>
    likeTheSDK(beside('@pancakeswap/sdk'), (tokens, p, ticks) => new sdk.Pool(...tokens, p.fee, p.sqrtPriceX96, p.liquidity, p.tick, ticks), BigInt, {
      tiers: Object.entries(sdk.TICK_SPACINGS).map(([fee, tickSpacing]) => ({ fee, tickSpacing })),
    }),

  // It is a router's estimate, in floating point. Its domain is the pools that a router would trade on.
  '@sushiswap/tines': ({ UniV3Pool }) => ({
    greeting: {
      supports: ['exactInput'],
      returns: ['quote'],
      domain: { fees: { max: 10000 }, priceTicks: { min: -400000, max: 400000 }, liquidity: { min: '1000000000000', max: '1' + '0'.repeat(27) }, amounts: { min: 1000000 } },
    },
    async swap({ pool, zeroForOne, amountSpecified }) {
      const tokens = addresses.map((address) => ({ address, name: 'T', symbol: 'T', decimals: 18 }));
      const ticks = pool.ticks.map((t) => ({ index: t.tick, DLiquidity: BigInt(t.liquidityNet) }));
      const own = new UniV3Pool('0x', ...tokens, pool.fee / 1e6, 0n, 0n, pool.tick, BigInt(pool.liquidity), BigInt(pool.sqrtPriceX96), ticks);
      return { quote: `${BigInt(own.calcOutByInReal(Number(amountSpecified), zeroForOne))}` };
    },
  }),
};

/** @returns {Promise<void>} */
async function serve() {
  const name = process.argv[2];
  if (!Object.hasOwn(adapters, name)) throw new Error(`name one of ${Object.keys(adapters).join(', ')}`);
  const entry = require.resolve(name, { paths: [process.cwd(), __dirname] });
  const { greeting, swap } = adapters[name](require(entry), createRequire(entry));
  for await (const line of readline.createInterface({ input: process.stdin })) {
    /** @type {Request} */
    const request = JSON.parse(line);
    const reply = request.op === 'hello' ? { protocol: 1, name, ...greeting } : await swap(request).catch((error) => ({ revert: error.message }));
    console.log(JSON.stringify({ id: request.id, ...reply }));
  }
}
serve();
