package lockstep

import (
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Demand is what a test can require of a scenario, so that it fails on a hook for one divergence.
type Demand struct {
	Kind DemandKind
	// Least is what the sender must gain of each currency of the pool, in the last op.
	Least [2]reference.Int
	// Ops is how many of the sender's last ops must not leave a profit.
	Ops int
	// Data is a call of the hook, and Word the part of its reply that is meant.
	Data []byte
	Word int
	// Quote has the circumstances that must not matter.
	Quote *machine.Quote
}

// DemandKind tells which of a demand's fields count.
type DemandKind uint8

// The demands.
const (
	MustSucceed DemandKind = iota + 1
	MustRevert
	MustPay
	MustNotProfit
	MustQuoteTruly
	MustChargeLess
	// MustStandAlone: the last op's result must be the same without the ops on other pools.
	MustStandAlone
	// MustReturnZero: the callback of Data must return zero in Word.
	MustReturnZero
	// MustKeepOut: a stranger's call of Data must neither return nor reach the manager or a token.
	MustKeepOut
	// MustTellCallers: a call of Data must fail in another way for a stranger than for the manager.
	MustTellCallers
	// MustImplement and MustNotImplement are about the manager's call of Data, and MustDeclare about getHookPermissions.
	MustImplement
	MustNotImplement
	MustDeclare
)
