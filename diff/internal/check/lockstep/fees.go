package lockstep

import (
	"bytes"
	"fmt"
	"math/big"
	"slices"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/check/property"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// split is where the fee of one token went, by the bytecode's own numbers.
type split struct {
	// earned is what the positions can claim of it; slack is how much less than
	// was meant for them that may be, since growth is rounded down.
	earned, slack big.Int
	// booked is the protocol's to collect, and sent has left the pool.
	booked, sent uint256.Int
	// exact is set if each step's growth is that of a whole amount.
	exact bool
	// excess describes a stretch of the swap whose positions got more than it paid.
	excess string
}

// reconcileFees lets a fork share out a swap's or a flash's fee by a rule of its
// own, if the parts add up to the fee. Positions then earn exactly from what it gave them.
func (s *Session) reconcileFees() *Divergence {
	c, t := &s.comparison, &s.last
	state, crossed, ok := s.readFees()
	if !ok || !bytes.Equal(s.outcome.Output, machine.AppendOutput(nil, &t.Op, &t.Result)) {
		return nil
	}
	var sent, taken reference.Pair
	var names []string
	var row Row
	wraps := false
	for token := range sent {
		fee, sp := t.Result.Fee[token].ToBig(), s.split(token, &state, crossed)
		if sent[token] = sp.sent; !sp.sent.IsZero() && !s.findTreasury(token, &sp.sent) {
			return nil
		}
		taken[token].Add(&sp.booked, &sp.sent)
		total := new(big.Int).Add(&sp.earned, taken[token].ToBig())
		parts := fmt.Sprintf("%v for the positions, %v booked for the protocol and %v sent out", &sp.earned, &sp.booked, &sp.sent)
		if total.Cmp(fee) > 0 || sp.excess != "" {
			return single(Property, property.FeesAddUp, Row{fmt.Sprint("the fee in token", token), "at most " + fee.String(), parts + sp.excess})
		}
		// The protocol's counter wraps at 128 bits, so the parts of a larger fee tell nothing of the rule.
		if wraps = wraps || fee.BitLen() > 128; fee.BitLen() > 128 {
			continue
		}
		_, writesOwn := c.machine.Stray()
		before := len(names)
		if short := total.Add(total, &sp.slack).Cmp(fee) < 0; !sp.exact || short && !writesOwn {
			return nil
		} else if short {
			names = append(names, feeKept)
		}
		if taken[token] != t.Result.ProtocolFee[token] {
			names = append(names, ownFeeRule)
		}
		if !sp.sent.IsZero() {
			names = append(names, feeSent+c.treasury.String())
		}
		if len(names) > before {
			row = Row{fmt.Sprintf("a fee of %v in token%d", fee, token), t.Result.ProtocolFee[token].Dec() + " booked for the protocol", parts}
		}
	}
	if len(names) == 0 && (!wraps || !c.survey.SplitsFees) {
		return nil
	}
	for _, name := range names {
		c.differ(name, row)
	}
	t.After, t.Result.ProtocolFee, c.sent = t.After.Amended(t.After.Config(), state, crossed...), taken, sent
	return nil
}

// readFees returns the reference's state and the ticks that were crossed, with the pool's own fees and balances in them.
func (s *Session) readFees() (state reference.State, crossed []reference.Tick, ok bool) {
	t, ok := &s.last, true
	read := func(key machine.Key) machine.Record {
		record, err := s.comparison.machine.Read(key)
		ok = ok && err == nil
		return record
	}
	state = t.After.State()
	booked, balances := read(machine.Key{Getter: machine.ProtocolFees}), read(machine.Key{Getter: machine.Balances})
	state.FeeGrowthX128 = reference.Pair{read(machine.Key{Getter: machine.FeeGrowth0})[0], read(machine.Key{Getter: machine.FeeGrowth1})[0]}
	state.ProtocolFees, state.Balance = reference.Pair(booked[:2]), reference.Pair(balances[:2])
	for i := range t.Result.Steps {
		if step := &t.Result.Steps[i]; step.Stop == reference.TickCrossed {
			tick, _ := t.After.Tick(step.Boundary)
			record := read(machine.Key{Getter: machine.Ticks, Index: step.Boundary})
			tick.Outside.FeeGrowthX128 = reference.Pair(record[2:4])
			crossed = append(crossed, tick)
		}
	}
	return state, crossed, ok && read(machine.Key{Getter: machine.Slot0})[0] == state.SqrtPriceX96
}

func (s *Session) split(token int, now *reference.State, crossed []reference.Tick) *split {
	t := &s.last
	was, expected, sp := t.Before.State(), t.After.State(), &split{exact: true}
	sp.sent.Sub(&expected.Balance[token], &now.Balance[token])
	if !s.comparison.survey.Lacks(machine.ProtocolFees, token) {
		sp.booked.Sub(&now.ProtocolFees[token], &was.ProtocolFees[token]).And(&sp.booked, &fixtures.All)
	}
	if t.Op.Kind == reference.Flash {
		sp.earn(&was.FeeGrowthX128[token], &now.FeeGrowthX128[token], &was.Liquidity, &t.Result.Fee[token], 1)
		return sp
	}

	// Liquidity is constant from one crossing to the next, and a tick that is crossed tells the growth at that moment.
	input, _ := t.Op.Tokens()
	from, fee, paying := was.FeeGrowthX128[token], uint256.Int{}, 0
	for i := range t.Result.Steps {
		step := &t.Result.Steps[i]
		if token == input && !step.Fee.IsZero() {
			fee.Add(&fee, &step.Fee)
			paying++
		}
		if step.Stop == reference.TickCrossed {
			old, _ := t.Before.Tick(step.Boundary)
			var to uint256.Int
			sp.earn(&from, to.Add(&old.Outside.FeeGrowthX128[token], &crossed[0].Outside.FeeGrowthX128[token]), &step.Liquidity, &fee, paying)
			from, fee, paying, crossed = to, uint256.Int{}, 0, crossed[1:]
		}
	}
	sp.earn(&from, &now.FeeGrowthX128[token], &now.Liquidity, &fee, paying)
	return sp
}

// earn adds what some liquidity has earned while the growth went from one value to another, in steps that paid a fee.
func (sp *split) earn(from, to, liquidity, fee *uint256.Int, steps int) {
	growth, l := new(uint256.Int).Sub(to, from).ToBig(), liquidity.ToBig()
	if l.Sign() == 0 {
		sp.exact = sp.exact && growth.Sign() == 0
		return
	}
	// The least whole amount that gives so much growth.
	amount := new(big.Int).Mul(growth, l)
	amount.Neg(amount.Rsh(amount.Neg(amount), 128))
	if amount.Cmp(fee.ToBig()) > 0 {
		sp.excess = fmt.Sprintf("; liquidity %v earned %v of a fee of %v", l, amount, fee)
	}
	if again := new(big.Int).Lsh(amount, 128); steps <= 1 {
		sp.exact = sp.exact && again.Div(again, l).Cmp(growth) == 0
	}
	sp.earned.Add(&sp.earned, amount)
	sp.slack.Add(&sp.slack, l.Rsh(l.Mul(l, big.NewInt(int64(steps))), 128))
}

// findTreasury reports whether an amount that the pool is short of has gone to
// the account that takes its fees, which is never just whoever trades.
func (s *Session) findTreasury(token int, amount *uint256.Int) bool {
	c, op := &s.comparison, &s.last.Op
	if reference.Int(*amount).Sign() < 0 {
		return false
	}
	if known := c.survey.Treasury; known != nil {
		c.treasury = *known
		return true
	}
	i := slices.IndexFunc(s.outcome.Transfers, func(t machine.Transfer) bool {
		return !t.Pool && t.Token == token && t.Account != op.Sender && t.Account != op.Recipient
	})
	if i >= 0 {
		c.treasury = s.outcome.Transfers[i].Account
	}
	return i >= 0
}

// withFeesSent adds to the reference's transfers those of the fees that were sent out.
func (c *comparison) withFeesSent(transfers []machine.Transfer) []machine.Transfer {
	for token, sent := range c.sent {
		if sent.IsZero() {
			continue
		}
		for _, more := range []machine.Transfer{{Token: token, Pool: true, Change: reference.Int(sent).Neg()}, {Token: token, Account: c.treasury, Change: reference.Int(sent)}} {
			i := slices.IndexFunc(transfers, func(t machine.Transfer) bool {
				return t.Token == token && t.Pool == more.Pool && t.Account == more.Account
			})
			if i < 0 {
				transfers = append(transfers, more)
			} else {
				transfers[i].Change = transfers[i].Change.Add(more.Change)
			}
		}
	}
	return slices.DeleteFunc(transfers, func(t machine.Transfer) bool { return t.Change.Sign() == 0 })
}
