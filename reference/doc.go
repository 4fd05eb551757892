// Package reference is a Uniswap v3 pool as a state machine, exact to the bit.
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
// The package depends on uint256 alone. Its arithmetic is in
// [github.com/diffharness/diffharness/reference/q96].
package reference
