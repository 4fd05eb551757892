package lockstep

import (
	"fmt"
	"math/big"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/check/hook"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// UsualFee is the highest LP fee, in millionths, that a hook may set without saying so.
const UsualFee = 100_000

// measure holds each action of the last op, which has succeeded, against the pool without the hook.
func (s *Session) measure() {
	c, t, stats := &s.comparison, &s.last, &s.Tally.Hook
	for call := range t.Op.All(&t.Result) {
		if call.Sender != t.Op.Sender {
			stats.Calls++
		}
	}
	i := -1
	for action, r := range t.Op.Each(&t.Result) {
		if i++; !s.hooks(action) {
			continue
		}
		kind, gas := hook.KindOf(action), uint64(0)
		for _, a := range s.outcome.Hook.Answers {
			if a.Action == i {
				gas += a.Gas
			}
		}
		if before, known := s.beforeAction(i); known && slices.Contains(hook.Taxed, kind) {
			cut := hook.Measure(&before, action, r)
			kind = cut.Kind
			stats.Of(kind).NoteCut(&cut)
			s.judgeCut(&cut, r)
		}
		stats.Of(kind).Accept(gas)
		if action.Kind != reference.Swap || action.KeyIn(s.usual).Fee != reference.DynamicFee {
			continue
		}
		if stats.NoteFee(r.LPFee); r.LPFee > UsualFee {
			c.deviate(highFee, Row{"the LP fee, in millionths", fmt.Sprint("at most ", UsualFee), fmt.Sprint(r.LPFee)}, Demand{Kind: MustChargeLess})
		}
	}
}

// beforeAction returns the state that an action of the last op has met. That is not known if the hook had a delta open.
func (s *Session) beforeAction(i int) (reference.Pool, bool) {
	if i == 0 {
		return s.last.Before, true
	}
	first := s.last.Op
	first.Actions, first.Unsettled = first.Actions[:i], false
	pool, r := s.last.Before.Apply(first)
	return pool, r.Err == nil
}

func (s *Session) judgeCut(cut *hook.Cut, r *reference.Result) {
	name := take + string(cut.Kind)
	if cut.Everything {
		name = take + everything
	} else if s.limit.Allows(cut) {
		return
	}
	share, _ := cut.Share.Float64()
	most := s.limit.Of(cut.Kind)
	limit, _ := most.Float64()
	demand := Demand{Kind: MustPay, Least: leastGain(cut, most, &s.last)}
	d := s.comparison.deviate(name, Row{"its take", "at most " + hook.Bps(limit) + " bps", hook.Bps(share) + " bps"}, demand)
	for token := 0; token < 2 && len(d.Rows) < 3; token++ {
		d.Rows = append(d.Rows, Row{fmt.Sprint("amount", token), cut.Bare[token].Neg().String(), r.Amount[token].Neg().String()})
	}
}

// leastGain returns the bare pool's amounts, each worse by the limit. If the op has met those, as
// when its cut is spread over both tokens or over an unlock, it returns a wei more than it got.
func leastGain(cut *hook.Cut, limit *big.Rat, t *machine.Transition) (least [2]reference.Int) {
	var got [2]reference.Int
	for _, r := range t.Op.Each(&t.Result) {
		got = [2]reference.Int{got[0].Sub(r.Amount[0]), got[1].Sub(r.Amount[1])}
	}
	met := true
	for token, bare := range cut.Bare {
		var slack machine.Word
		if limit.Sign() > 0 && !cut.Everything {
			size := bare.Abs()
			part := new(big.Int).Mul(size.ToBig(), limit.Num())
			slack.SetFromBig(part.Div(part, limit.Denom()))
			slack.AddUint64(&slack, 1)
		}
		least[token] = bare.Neg().Sub(reference.Int(slack))
		met = met && got[token].Sub(least[token]).Sign() >= 0
	}
	if met || t.Op.Kind == reference.Unlock {
		worse := machine.Bool(got[0] == cut.Bare[0].Neg())[0]
		least = got
		least[worse] = least[worse].Add(reference.NewInt(1))
	}
	return least
}

// followTrip adds the last op, which has succeeded, to its sender's trip; or ends that.
func (s *Session) followTrip() {
	t, op := &s.last, &s.last.Op
	leg := hook.Leg{Position: reference.PositionKey{Owner: op.Sender}, Provides: op.Kind == reference.ModifyLiquidity}
	for action := range op.Each(nil) {
		if action.Kind != reference.Swap && !leg.Provides || action.Key != nil || op.Recipient != op.Sender {
			s.now.trip = hook.Trip{}
			return
		}
	}
	if leg.Provides {
		leg.Position = op.PositionKey()
		leg.Held, leg.Holds = t.Before.Position(leg.Position).Liquidity != machine.Word{}, t.After.Position(leg.Position).Liquidity != machine.Word{}
	}
	all := s.gains(op.Sender)
	for i, currency := range s.usual.Currency {
		leg.Gain[i] = all[machine.CurrencyIndex(currency)]
	}
	s.now.trip = s.now.trip.Then(leg)
	if ops, gain := s.now.trip.Profit(); ops > 0 {
		row := Row{fmt.Sprintf("what %s gains by the last %d of its ops", fixtures.AccountName(op.Sender), ops), "nothing", fmt.Sprintf("%v of currency0 and %v of currency1", gain[0], gain[1])}
		s.comparison.deviate(roundTrip, row, Demand{Kind: MustNotProfit, Ops: ops})
	}
}

// gains returns what the last op has left an account of each currency, in tokens and in claims.
func (s *Session) gains(account reference.Address) (gains [len(machine.Currencies)]reference.Int) {
	for _, transfer := range s.outcome.Hook.Transfers {
		if !transfer.Pool && transfer.Account == account {
			gains[transfer.Token] = transfer.Change
		}
	}
	for i, currency := range machine.Currencies {
		gains[i] = gains[i].Add(reference.Int(s.last.After.Claim(account, currency))).Sub(reference.Int(s.last.Before.Claim(account, currency)))
	}
	return gains
}
