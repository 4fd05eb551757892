package explore

import (
	"slices"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/reference"
)

// Taken returns the derived alphabet with only the kinds of swap that a
// simulator takes, and their amounts moved into its domain. It must take some.
func Taken(s *scope.Scope) Alphabet { return taken{s} }

type taken struct{ *scope.Scope }

func (t taken) Size() int {
	if t.Has(scope.ExactInput) && t.Has(scope.ExactOutput) {
		return derived{}.Size()
	}
	return derived{}.Size() / 2
}

func (t taken) AppendOps(dst []reference.Op, p *reference.Pool) []reference.Op {
	ops := derived{}.AppendOps(dst, p)
	own := slices.DeleteFunc(ops[len(dst):], func(op reference.Op) bool { return !t.Has(scope.Side(&op)) })
	for i := range own {
		if amount := own[i].AmountSpecified; !t.Domain.Amounts.Holds(amount.Abs()) {
			inside := uint256.MustFromBig(t.Domain.Amounts.Nearest(new(amount.Abs()).ToBig()))
			own[i].AmountSpecified = aim.Specified(*inside, max(-amount.Sign(), 0))
		}
	}
	return ops[:len(dst)+len(own)]
}
