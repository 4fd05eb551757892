package lockstep

import (
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// adapt returns an op as it can be put to this pool, and the reference as it is
// to meet it: with the callers that the pool knows, and the fee that it names.
func (s *Session) adapt(given *reference.Op) (op *reference.Op, before *reference.Pool, d *Divergence) {
	c := &s.comparison
	if !c.survey.Foreign && given.Setting == nil {
		return given, &s.now.pool, nil
	}
	op = &s.adapted
	*op = *given
	config := s.usual
	config.Admin = c.survey.Owner
	for _, account := range []*reference.Address{&op.Sender, &op.Recipient} {
		if *account == s.usual.Admin {
			*account = c.survey.Owner
		}
	}
	if listed, ok := c.survey.Listed[op.Kind]; ok && (!forOwner(op.Kind) || op.Sender == c.survey.Owner) {
		op.Sender, config.Admin = listed, listed
	}
	if op.Setting != nil {
		op.Setting = s.adaptSetting(op)
	}
	if c.survey.SplitsFees && op.Kind == reference.Flash {
		withinReach(op)
	}

	if charged := op.Kind == reference.Swap || op.Kind == reference.Flash; charged && c.survey.Foreign && (op.Setting == nil || op.Setting.Fee == nil) {
		if config.Fee, d = s.fee(op); config.Fee != s.usual.Fee {
			s.Tally.Fork.OtherFees++
		}
	}
	if op.Setting != nil && op.Setting.Fee != nil {
		config.Fee = *op.Setting.Fee
	}
	if config == s.now.pool.Config() {
		return op, &s.now.pool, d
	}
	return op, new(s.now.pool.Amended(config, s.now.pool.State())), d
}

func forOwner(kind reference.Kind) bool {
	return kind == reference.SetFeeProtocol || kind == reference.CollectProtocol
}

func (s *Session) adaptSetting(op *reference.Op) *reference.Setting {
	c, setting := &s.comparison, *op.Setting
	if setting.Origin == s.usual.Admin {
		setting.Origin = c.survey.Owner
	}
	if _, listed := c.survey.Listed[op.Kind]; listed || !c.survey.OwnerChanges || setting.Owner == s.usual.Admin {
		setting.Owner = reference.Address{}
	}
	if setting.ToPool {
		op.Recipient = c.machine.Address()
	}
	return &setting
}

// withinReach keeps a flash's fee below the size at which its growth overflows,
// since where that is depends on a split that the reference does not know.
func withinReach(op *reference.Op) {
	const bits = 126
	for token := range op.Amount {
		if op.Amount[token].BitLen() > bits {
			op.Amount[token].Clear()
		}
		if gift := op.Extra[token].Abs(); op.Extra[token].Sign() > 0 && gift.BitLen() > bits {
			op.Extra[token] = reference.Int{}
		}
	}
}

// fee asks the pool for its swap fee.
func (s *Session) fee(op *reference.Op) (uint32, *Divergence) {
	if s.unborn() {
		return s.usual.Fee, nil
	}
	fee, err := s.comparison.machine.Charges(op)
	if err != nil {
		return s.usual.Fee, single(Bytecode, "getter: parameters", Row{"fee", "a fee below 1000000", err.Error()})
	}
	return fee, nil
}

// unborn reports whether the pool is one that its factory has yet to create.
func (s *Session) unborn() bool {
	state := s.now.pool.State()
	return s.comparison.survey.BornInitialized && !state.Initialized()
}

// noteAdaptations notes the differences that an op which succeeded was adapted to.
func (c *comparison) noteAdaptations() {
	op := &c.t.Op
	if op.Kind >= reference.Advance || c.t.Result.Err != nil {
		return
	}
	if listed, ok := c.survey.Listed[op.Kind]; ok {
		c.differ(listedCaller+op.Kind.String(), Row{"who may call it", "its usual caller", "only one such as " + fixtures.AccountName(listed) + ", who is used instead"})
	}
	if op.Kind == reference.Initialize && c.survey.BornInitialized {
		c.differ(bornInitialized, Row{"the first price", "is given to initialize", "is given to the factory"})
	} else if own, changed := c.survey.Signature(op.Kind); changed {
		c.differ(signature+op.Kind.String(), Row{"signature", machine.Signature(c.survey.Profile, op.Kind), own})
	}
}

// anyReason reports whether an op's revert data is left to the fork, because it
// follows from another difference.
func (c *comparison) anyReason(op *reference.Op) bool {
	if op.ForV4 {
		return op.Kind == reference.Call
	}
	if op.Kind >= reference.Malformed {
		meant := c.survey.KindOf(op.Raw.Data)
		_, listed := c.survey.Listed[meant]
		return op.Kind == reference.Call || op.Raw.Delegated || c.survey.Removed[meant] || listed
	}
	_, listed := c.survey.Listed[op.Kind]
	before := c.t.Before.State()
	return c.survey.Removed[op.Kind] || listed && (op != &c.t.Op || op.Fault == reference.CallerHasNoCode || forOwner(op.Kind)) ||
		c.survey.BornInitialized && (op.Kind == reference.Initialize || !before.Initialized()) ||
		c.survey.Treasury != nil && op.Fault.OfTokens()
}
