package shrink

import (
	"slices"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// plainerV4 are the edits that give one of v4's fields its usual value.
var plainerV4 = []func(*reference.Op){
	func(op *reference.Op) { op.Key = nil },
	func(op *reference.Op) { op.Hook = nil },
	inReply(func(h *reference.HookReply) { h.Fee = 0 }),
	func(op *reference.Op) { op.Salt.Clear() },
	func(op *reference.Op) { op.OneMore = false },
	func(op *reference.Op) { op.Unsettled, op.Locked = false, false },
}

// inReply returns an edit of a copy of an op's reply.
func inReply(edit func(*reference.HookReply)) func(*reference.Op) {
	return func(op *reference.Op) {
		if op.Hook != nil {
			op.Hook = new(*op.Hook)
			edit(op.Hook)
		}
	}
}

// replyAmounts are the numbers of a hook's reply.
func replyAmounts(h *reference.HookReply) []*reference.Int {
	return []*reference.Int{&h.Specified, &h.Unspecified, &h.After, &h.Amount[0], &h.Amount[1]}
}

// unbundle makes the actions of each unlock ops of their own, or else drops some.
func (s *shrinker) unbundle() {
	for i := 0; i < len(s.best.Steps); i++ {
		op := s.best.Steps[i].Op
		if len(op.Actions) == 0 || s.try(func(p *fixtures.Pool) { p.Steps = slices.Replace(p.Steps, i, i+1, p.With(op.Actions).Steps...) }) {
			continue
		}
		for j := len(op.Actions) - 1; j >= 0; j-- {
			s.onStep(i, func(op *reference.Op) { op.Actions = slices.Concat(op.Actions[:j], op.Actions[j+1:]) })
		}
	}
}

// moveIn tries the pool of the last op as the file's own, if it is another.
func (s *shrinker) moveIn() {
	last := len(s.best.Steps) - 1
	if last < 0 || s.best.Steps[last].Op.Key == nil {
		return
	}
	key := *s.best.Steps[last].Op.Key
	s.try(func(p *fixtures.Pool) {
		ops := slices.DeleteFunc(p.Ops(), func(op reference.Op) bool { return op.Key == nil || *op.Key != key })
		for i := range ops {
			ops[i].Key = nil
		}
		own := fixtures.Pool{
			Source: p.Source, Profile: p.Profile, Time: p.Time,
			Fee: key.Fee, TickSpacing: key.TickSpacing, Hooks: key.Hooks, Native: key.Currency[0] == reference.Address{},
		}
		*p = *own.With(ops)
	})
}

func (s *shrinker) simplifyKey() {
	s.try(func(p *fixtures.Pool) { p.Native = false })
	s.try(func(p *fixtures.Pool) {
		if p.Hooks = (reference.Address{}); p.Fee == reference.DynamicFee {
			p.Fee = p.LPFee
		}
	})
	s.try(func(p *fixtures.Pool) { p.ProtocolFee[0] = 0 })
	s.try(func(p *fixtures.Pool) { p.ProtocolFee[1] = 0 })
}
