package machine

import (
	"bytes"
	"slices"

	"github.com/diffharness/diffharness/reference"
)

// Frame is a call that could change state, with those that were made inside it.
type Frame struct {
	From, To      reference.Address
	Input, Output []byte
	Value         Word
	Status        Status
	Delegated     bool
	Gas           uint64
	// Wrote is set if storage, transient or not, was written during it, even if that was undone.
	Wrote bool
	// Paid is, for a call of a token, by how much the manager's balance of it grew.
	Paid   reference.Int
	Inside []*Frame
}

// Find returns the first frame, of f and those inside it, that matches; or nil.
func (f *Frame) Find(matches func(*Frame) bool) *Frame {
	if matches(f) {
		return f
	}
	for _, inner := range f.Inside {
		if found := inner.Find(matches); found != nil {
			return found
		}
	}
	return nil
}

// Answer is one callback of the hook under test, for one of an op's own actions.
type Answer struct {
	*HookCallback
	*Frame
	// Action is the index of that action.
	Action int
}

// Malformed reports whether the manager must refuse what the callback has returned.
func (a Answer) Malformed(bits Bits) bool {
	size := len(a.Output)
	return a.Status == Returned && (size < 32 || !bytes.HasPrefix(a.Output, a.Selector) ||
		a.Bit == BeforeSwap && size != 96 || a.After && bits&a.DeltaBit != 0 && size != 64)
}

// Word returns word i of what the callback has returned, or zero if there is none.
func (a Answer) Word(i int) Word {
	if len(a.Output) < 32*(i+1) {
		return Word{}
	}
	return WordAt(a.Output, i)
}

// Hooked is what a hook under test has done during an op.
type Hooked struct {
	// Op is the op with the hook's replies and calls, as the reference takes it.
	Op      reference.Op
	Answers []Answer
	// Called is the hook's frame in a Call.
	Called *Frame
	// Unknown is a currency that it has used and that the harness does not have, or nil.
	Unknown *reference.Address
	// Transfers has every account's, and Changed is set if any account's storage is left changed.
	Transfers []Transfer
	Changed   bool
	// Quoted is set if the op was run in other circumstances too, and Quote if its reply was then another.
	Quoted bool
	Quote  *Quote
}

// Quote is an op's reply when one thing about its transaction is changed.
type Quote struct {
	Circumstances
	// Factor names what was changed.
	Factor string
	Reply  Reply
}

// Circumstances are the things about a transaction that must not matter to a hook. A nil one is as usual.
type Circumstances struct {
	GasPrice, Gas *uint64
	Origin        *reference.Address
}

// ReadTrace returns what the hook has done during an op, from the frame of its transaction.
func (f V4) ReadTrace(home reference.Config, op *reference.Op, transaction *Frame) *Hooked {
	r := &traceReader{Site: f.Site, home: home.Key(), Hooked: &Hooked{Op: *op}}
	if op.Kind == reference.Call {
		r.Called = transaction.Find(func(frame *Frame) bool { return frame.To == r.Hook })
		r.Op.Hook = &reference.HookReply{Calls: &reference.HookCalls{r.appendCalls(nil, r.Called)}}
		return r.Hooked
	}
	script := transaction
	if op.Unlocks() {
		script = transaction.Find(func(frame *Frame) bool { return frame.From == r.manager })
	}
	r.Op.Actions = slices.Clone(op.Actions)
	i := 0
	for action := range r.Op.Each(nil) {
		if script != nil && i < len(script.Inside) && action.Kind.OnPool() && r.IsHook(action.KeyIn(home).Hooks) {
			r.readReply(action, script.Inside[i], func(a Answer) {
				a.Action = i
				r.Answers = append(r.Answers, a)
			})
		}
		i++
	}
	return r.Hooked
}

type traceReader struct {
	*Site
	*Hooked
	home reference.PoolKey
}

// readReply gives an op on a pool what its hook has answered and called, inside the manager's frame.
func (r *traceReader) readReply(op *reference.Op, frame *Frame, note func(Answer)) {
	reply := &reference.HookReply{Calls: new(reference.HookCalls)}
	op.Hook = reply
	for _, inner := range frame.Inside {
		a := Answer{HookCallback: HookCallbackOf(inner.Input), Frame: inner}
		if note(a); inner.Status != Returned {
			return
		}
		turn := Bool(a.After)[0]
		reply.Calls[turn] = r.appendCalls(reply.Calls[turn], inner)
		switch high, low := unpack(a.Word(1)); a.Bit {
		case BeforeSwap:
			reply.Specified, reply.Unspecified, reply.Fee = reference.Int(high), reference.Int(low), uint32(a.Word(2)[0]&(1<<24-1))
		case AfterSwap:
			reply.After = reference.Int(a.Word(1))
		case AfterAdd, AfterRemove:
			reply.Amount = [2]reference.Int{reference.Int(high), reference.Int(low)}
		}
	}
}

// appendCalls appends what has reached the manager from inside a frame, and was not undone there.
func (r *traceReader) appendCalls(calls []reference.Op, frame *Frame) []reference.Op {
	if frame == nil {
		return calls
	}
	for _, inner := range frame.Inside {
		switch {
		case inner.Status != Returned:
		case inner.To == r.manager && !inner.Delegated:
			calls = r.appendCall(calls, inner)
		case inner.Paid.Sign() > 0 && len(inner.Inside) == 0:
			calls = append(calls, r.payment(inner.From, Addr(inner.To), Word(inner.Paid)))
		default:
			calls = r.appendCalls(calls, inner)
		}
	}
	return calls
}

func (r *traceReader) payment(from reference.Address, token, amount Word) reference.Op {
	return reference.Op{Kind: reference.Pay, Sender: from, Amount: reference.Pair{amount}, V4: reference.V4{Currency: r.currency(token)}}
}

func (r *traceReader) currency(w Word) reference.Address {
	own, known := r.Own(w.Bytes20())
	if !known {
		r.Unknown = &own
	}
	return own
}

// appendCall appends a call that the manager has accepted, and so one whose arguments are well formed.
func (r *traceReader) appendCall(calls []reference.Op, frame *Frame) []reference.Op {
	op := reference.Op{Sender: frame.From, Recipient: frame.From, V4: reference.V4{ForV4: true}}
	selector, arguments := frame.Input[:4], frame.Input[4:]
	next := func() (w Word) {
		w, arguments = WordAt(arguments, 0), arguments[32:]
		return w
	}
	account := func() reference.Address { return new(next()).Bytes20() }
	for kind, known := range selectorsV4 {
		if bytes.Equal(known, selector) {
			op.Kind = kind
		}
	}
	if op.Kind.OnPool() {
		key := reference.PoolKey{
			Currency: [2]reference.Address{r.currency(next()), r.currency(next())}, Fee: uint32(next()[0]), TickSpacing: int32(next()[0]), Hooks: account(),
		}
		if key != r.home {
			op.Key = &key
		}
		readParameters(&op, next)
		r.readReply(&op, frame, func(Answer) {})
		return append(calls, op)
	}

	switch {
	case bytes.Equal(selector, settleForSelector):
		op.Kind, op.Recipient = reference.Settle, account()
	case bytes.Equal(selector, transferFromSelector):
		op.Kind, op.Holder = reference.TransferClaim, account()
	}
	switch op.Kind {
	case reference.Unlock:
		op.Actions = r.appendCalls(nil, frame)
	case reference.Settle:
		op.Amount[0] = frame.Value
	case reference.Sync:
		op.Currency = r.currency(next())
	case reference.Clear:
		op.Currency, op.Amount[0] = r.currency(next()), next()
	case reference.Take:
		op.Currency, op.Recipient, op.Amount[0] = r.currency(next()), account(), next()
		if calls = append(calls, op); op.Recipient == r.manager {
			calls = append(calls, r.payment(r.manager, Addr(r.Currency(op.Currency)), op.Amount[0]))
		}
		return r.appendCalls(calls, frame) // Whoever gets ether may call back.
	case reference.MintClaim, reference.BurnClaim, reference.TransferClaim, reference.CollectProtocolFees:
		if op.Recipient, op.Currency, op.Amount[0] = account(), r.currency(next()), next(); op.Kind == reference.BurnClaim {
			op.Holder = op.Recipient
		}
	default: // It only reads, or grants an allowance.
		return calls
	}
	return append(calls, op)
}

// readParameters is the inverse of appendParameters, after the key.
func readParameters(op *reference.Op, next func() Word) {
	switch op.Kind {
	case reference.Initialize:
		op.SqrtPriceX96 = next()
	case reference.Swap:
		op.ZeroForOne = next()[0] != 0
		SetSpecified(op, reference.Int(next()))
		op.SqrtPriceX96 = next()
	case reference.ModifyLiquidity:
		op.TickLower, op.TickUpper, op.LiquidityDelta, op.Salt = int32(next()[0]), int32(next()[0]), reference.Int(next()), next()
	case reference.Donate:
		op.Amount = reference.Pair{next(), next()}
	case reference.SetProtocolFee:
		op.FeeProtocol = reference.UniswapV4.UnpackShares(uint32(next()[0]))
	default:
		op.LPFee = uint32(next()[0])
	}
}
