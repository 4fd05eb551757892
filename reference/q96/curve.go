package q96

import "github.com/holiman/uint256"

// Amount0 returns the token0 between two prices, given in either order:
// |LQ/a − LQ/b|.
func Amount0(a, b, liquidity *uint256.Int, r Rounding) uint256.Int {
	// Dividing by a and then by b rounds as dividing by ab does.
	lq, width := scaled(liquidity), distance(a, b)
	partial := mulDiv(&lq, &width, higher(a, b), r)
	return div(&partial, lower(a, b), r)
}

// Amount1 returns the token1 between two prices, given in either order:
// |La/Q − Lb/Q|.
func Amount1(a, b, liquidity *uint256.Int, r Rounding) uint256.Int {
	width := distance(a, b)
	var product uint256.Int
	if _, overflow := product.MulOverflow(liquidity, &width); overflow {
		return mulDiv(liquidity, &width, &one, r)
	}
	inexact := product[0] != 0 || uint32(product[1]) != 0
	if product.Rsh(&product, 96); r == Up && inexact {
		product.AddUint64(&product, 1)
	}
	return product
}

// The four functions below give the price after an amount enters or leaves
// the pool. Each rounds in the pool's favour: an input moves the price no
// further than it pays for, and an output at least as far as it needs.
// Liquidity must be positive, and the amount must keep the price in range.

// PriceAfterInput0 returns ⌈LQ/(x + amount)⌉.
//
// Where s·(x + amount) needs more than 256 bits, the deployed pool floors x
// first. That changes the result, so it is part of the definition.
func PriceAfterInput0(s, liquidity, amount *uint256.Int) uint256.Int {
	lq := scaled(liquidity)
	var reserve uint256.Int
	_, wideProduct := reserve.MulOverflow(amount, s)
	if _, wideSum := reserve.AddOverflow(&reserve, &lq); !wideProduct && !wideSum {
		return mulDiv(&lq, s, &reserve, Up)
	}
	reserve.Div(&lq, s).Add(&reserve, amount)
	return div(&lq, &reserve, Up)
}

// PriceAfterOutput0 returns ⌈LQ/(x − amount)⌉.
func PriceAfterOutput0(s, liquidity, amount *uint256.Int) uint256.Int {
	lq := scaled(liquidity)
	var reserve uint256.Int
	reserve.Sub(&lq, reserve.Mul(amount, s))
	return mulDiv(&lq, s, &reserve, Up)
}

// PriceAfterInput1 returns ⌊(y + amount)·Q/L⌋.
func PriceAfterInput1(s, liquidity, amount *uint256.Int) uint256.Int {
	rise := mulDiv(amount, &one, liquidity, Down)
	return *rise.Add(s, &rise)
}

// PriceAfterOutput1 returns ⌊(y − amount)·Q/L⌋.
func PriceAfterOutput1(s, liquidity, amount *uint256.Int) uint256.Int {
	fall := mulDiv(amount, &one, liquidity, Up)
	return *fall.Sub(s, &fall)
}

func distance(a, b *uint256.Int) (d uint256.Int) {
	return *d.Sub(higher(a, b), lower(a, b))
}

func lower(a, b *uint256.Int) *uint256.Int {
	if a.Lt(b) {
		return a
	}
	return b
}

func higher(a, b *uint256.Int) *uint256.Int {
	if a.Lt(b) {
		return b
	}
	return a
}
