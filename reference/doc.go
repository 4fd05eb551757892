// Package reference is a Uniswap v3 or v4 pool as a state machine, exact to the bit.
//
// It is the transducer of Tranquilli and Gupta (arXiv 2512.06203): an [Op]
// goes in, and the next [Pool] comes out with a [Result] that tells what was
// traded, the fees, and each step and tick crossed. It rejects what the
// contract rejects, with the contract's reason, and then changes nothing.
//
// A Pool is an immutable value of a few hundred bytes that shares its ticks,
// positions and observations with the pools it came from. To branch, apply
// several ops to the same Pool; to undo, keep the old one. A Pool is safe for
// concurrent use.
//
// # Uniswap v4
//
// A Pool whose profile is [UniswapV4] stands in a manager of its own, which it
// carries along: other pools, reached by [V4.Key] and read with [Pool.Other];
// what the manager holds of each currency; and claims. Each op is one
// transaction. One that needs an unlock gets its own, and an [Unlock] runs
// several; the caller then pays what it owes and takes what it is owed, as a router does.
//
// Amounts keep v3's signs throughout: AmountSpecified is positive for an exact
// input, and a result's Amount for what the caller pays. Only a [HookReply] and
// an [Entry] are signed as in v4. A [Revert] is the custom error with its
// arguments, such as "TickMisaligned(-61,60)".
//
// The package depends on uint256 alone. Its arithmetic is in
// [github.com/diffharness/diffharness/reference/q96].
package reference
