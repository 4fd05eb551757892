package evmharness

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// audition is a manager on which a hook is tried, outside the lockstep.
type audition struct {
	*Engine
	home    reference.Config
	outcome machine.Outcome
	err     error
}

func (t *Target) audition() (*audition, error) {
	home := reference.Config{TickSpacing: 1, Profile: reference.UniswapV4, Currency: [2]reference.Address(machine.Currencies[:2])}
	blank, _ := reference.New(home, fixtures.DefaultTime) // That key is valid.
	e, err := t.Open(&blank)
	if err != nil {
		return nil, err
	}
	a := &audition{Engine: e, home: home}
	a.accepts(machine.Float(fixtures.Others))
	return a, a.err
}

func (a *audition) accepts(op reference.Op) bool {
	op.ForV4, op.Recipient = true, op.Sender
	err := a.Apply(&op, machine.Work{}, &a.outcome)
	if !errors.Is(err, reference.ErrInvalidOp) { // An owner that is a contract cannot be made to call.
		a.err = cmp.Or(a.err, err)
	}
	return err == nil && a.outcome.Status == machine.Returned
}

func (a *audition) answer() string { return a.Survey().Describe(&a.outcome.Reply) }

func initialization(pool machine.HookPool, hook reference.Address) reference.Op {
	return reference.Op{Kind: reference.Initialize, Sender: pool.Sender, SqrtPriceX96: pool.SqrtPriceX96, V4: reference.V4{Key: new(pool.Key(hook))}}
}

// offerPools finds which pools a hook accepts, from whom, and whether it takes liquidity in any.
func (t *Target) offerPools(h *machine.Hook) error {
	a, err := t.audition()
	if err != nil {
		return err
	}
	senders, provided := []reference.Address{fixtures.Trader, fixtures.Admin}, false
	if owner, ok := a.word(common.Address(h.Hook), encode("owner()")); ok {
		senders = append(senders, owner.Bytes20())
	}
	for _, pool := range h.Offered {
		a.Push()
		accepted := slices.ContainsFunc(senders, func(sender reference.Address) bool {
			pool.Sender = sender
			ok := a.accepts(initialization(pool, h.Hook))
			if !ok {
				h.Refusal = cmp.Or(h.Refusal, a.answer())
			}
			return ok
		})
		if accepted {
			if h.Pools = append(h.Pools, pool); !provided {
				provided, h.NoLiquidity = a.provides(pool, h.Hook), cmp.Or(h.NoLiquidity, a.answer())
			}
		}
		a.Pop()
	}
	if provided {
		h.NoLiquidity = ""
	}
	return a.err
}

// provides reports whether liquidity can be added to a pool: over all prices, around its own, or on either side.
func (a *audition) provides(pool machine.HookPool, hook reference.Address) bool {
	spacing, all := pool.TickSpacing, reference.Config{TickSpacing: pool.TickSpacing}.UsableTicks()
	here := q96.TickAt(&pool.SqrtPriceX96) / spacing * spacing
	op := reference.Op{Kind: reference.ModifyLiquidity, Sender: fixtures.Trader, V4: reference.V4{Key: new(pool.Key(hook))}}
	for _, ends := range [][2]int32{{all.TickLower, all.TickUpper}, {here - 10*spacing, here + 10*spacing}, {here + spacing, here + 2*spacing}, {here - 2*spacing, here - spacing}} {
		for _, liquidity := range []int64{1e18, 1e9} {
			if op.TickLower, op.TickUpper, op.LiquidityDelta = ends[0], ends[1], reference.NewInt(liquidity); a.accepts(op) {
				return true
			}
		}
	}
	return false
}

var notImplemented = machine.Selector("HookNotImplemented()")

// tryCallbacks calls each callback as the manager, to learn which the hook really has. A revert of the hook's
// own choosing tells nothing: it may be how the hook turns a callback off, or its answer to these arguments.
func (t *Target) tryCallbacks(h *machine.Hook) error {
	a, err := t.audition()
	if err != nil {
		return err
	}
	pool := slices.Concat(h.Pools, h.Offered)[0]
	call := func(data []byte) *machine.Frame { return a.ask(h.Manager(), data) }
	h.Unguarded = a.unguardedUnlock()
	// The manager's call of a proxy shows the code that does the work.
	unknown := call(append(machine.Selector("noSuchFunction()"), make([]byte, 512)...))
	unknown.Find(func(f *machine.Frame) bool {
		if f.Delegated {
			t.runtime = flat.NewCode(a.state.GetCode(common.Address(f.To)))
			t.survey.Code = append(t.survey.Code, t.runtime.Bytes)
		}
		return false
	})
	t.survey.Dispatchers = len(t.survey.Code)

	for _, c := range machine.HookCallbacks {
		op := initialization(pool, h.Hook)
		if c.Bit == machine.BeforeAdd && len(h.Pools) > 0 {
			a.accepts(op)
		}
		op.Kind, op.Sender, op.Range, op.AmountSpecified = c.Kind, cmp.Or(op.Sender, fixtures.Trader), reference.Config{TickSpacing: pool.TickSpacing}.UsableTicks(), reference.NewInt(1e6)
		if c.Bit&(machine.BeforeAdd|machine.AfterAdd) != 0 {
			op.LiquidityDelta = reference.NewInt(1e6)
		}
		data := t.v4().CallbackData(c, a.home, &op, new(reference.Result))
		frame := call(data)
		h.Tried = append(h.Tried, data)
		inCode := slices.ContainsFunc(t.survey.Code, func(code []byte) bool { return bytes.Contains(code, c.Selector) })
		switch echoed := frame.Status == machine.Returned && bytes.HasPrefix(frame.Output, c.Selector); {
		case bytes.Equal(frame.Output, notImplemented), !echoed && !inCode && frame.Status == unknown.Status && bytes.Equal(frame.Output, unknown.Output):
			h.Missing |= c.Bit
		case inCode && (echoed || frame.Find(func(f *machine.Frame) bool { return f.To == h.Manager() }) != nil):
			h.Implemented |= c.Bit
		}
	}
	return a.err
}

// ask calls the hook from any account, and takes that back.
func (a *audition) ask(from reference.Address, data []byte) *machine.Frame {
	a.Push()
	defer a.Pop()
	return a.record(func() { a.call(common.Address(from), common.Address(a.Survey().Hook.Hook), data) }).root
}

// unguardedUnlock looks for an unlockCallback that fails only for want of the right data, which cannot be guessed.
// Its work then depends on the data, and is the same for the manager as for a stranger.
func (a *audition) unguardedUnlock() []byte {
	var data []byte
	costs := map[uint64]bool{}
	for _, word := range []machine.Word{{1}, *new(machine.Word).SetAllOne(), {}} {
		data = machine.UnlockCallbackData(slices.Repeat([]machine.Word{word}, 32))
		own, strange := a.ask(a.Survey().Hook.Manager(), data), a.ask(fixtures.Trader, data)
		if strange.Status == machine.Returned || own.Gas != strange.Gas || !bytes.Equal(own.Output, strange.Output) {
			return nil
		}
		costs[own.Gas] = true
	}
	if len(costs) == 1 {
		return nil
	}
	return data
}
