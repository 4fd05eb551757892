package evmharness

import (
	"cmp"
	"fmt"

	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// maxLocated bounds the cache of records' slots, which is emptied when full.
const maxLocated = 1 << 14

// locate returns a record's slots, if its layout is known.
func (e *Engine) locate(key machine.Key) (*shape, []flat.Location) {
	if key.Getter >= machine.Fee || e.target.layout[key.Getter] == nil {
		return nil, nil
	}
	s := e.target.layout[key.Getter]
	scalar := key.Getter < machine.Ticks
	if scalar && e.scalars[key.Getter] != nil {
		return s, e.scalars[key.Getter]
	}
	if slots, found := e.located[key]; found {
		return s, slots
	}
	_, slots, err := e.query(key)
	switch {
	case err != nil || len(slots) != s.slots:
		return nil, nil
	case scalar:
		e.scalars[key.Getter] = slots
	case len(e.located) == maxLocated:
		clear(e.located)
	default:
		e.located[key] = slots
	}
	return s, slots
}

// Read returns a record from storage where its layout is known, and from its
// getter otherwise.
func (e *Engine) Read(key machine.Key) (machine.Record, error) { return e.family.read(key) }

func (e *Engine) read(key machine.Key) (machine.Record, error) {
	if key.Getter == machine.Balances {
		var r machine.Record
		for i, token := range e.tokens {
			balance := e.state.Peek(common.Address(token), e.poolBalance)
			r[i].SetBytes32(balance[:])
		}
		return r, nil
	}
	if e.unborn() {
		return machine.Record{}, nil
	}
	s, slots := e.locate(key)
	if s == nil {
		record, reads, err := e.query(key)
		for _, at := range reads {
			e.account(at, 0, 32)
		}
		return record, err
	}
	for _, p := range s.places {
		e.account(slots[p.slot], p.start, p.end)
	}
	return e.decode(s, slots), nil
}

// Query returns a record from its getter.
func (e *Engine) Query(key machine.Key) (machine.Record, error) { return e.family.ask(key) }

func (e *Engine) ask(key machine.Key) (machine.Record, error) {
	if key.Getter == machine.Balances || e.unborn() {
		return e.Read(key)
	}
	record, _, err := e.query(key)
	return record, err
}

// load writes the reference's state into the pool's storage.
func (e *Engine) load(p *reference.Pool) error {
	if s := e.Survey(); s.Foreign { // A fork may set more than the reference knows of.
		first := reference.Op{Kind: reference.Initialize, Sender: cmp.Or(s.Listed[reference.Initialize], fixtures.Trader), SqrtPriceX96: p.State().SqrtPriceX96}
		if err := e.Apply(&first, machine.Work{}, new(machine.Outcome)); err != nil {
			return err
		}
	}
	for key := range machine.Keys(p) {
		s, slots := e.locate(key)
		if s == nil && e.target.layout[key.Getter] != nil {
			if _, err := e.Query(key); err != nil {
				continue // The getter fails for this record alone, which an audit reports as a divergence.
			}
		}
		if s == nil {
			return fmt.Errorf("%s: a state with history cannot be loaded, since %v() does more than read storage; "+
				"give the pool's positions and price alone", e.target.pool.Name, key.Getter)
		}
		e.state.Begin() // That keeps the undo log short.
		e.encode(s, slots, new(machine.RecordOf(p, key)))
	}
	for i, balance := range p.State().Balance {
		e.state.SetState(common.Address(e.tokens[i]), e.poolBalance, balance.Bytes32())
	}
	return nil
}

// Storage returns the pool's slots that are not zero.
func (e *Engine) Storage() map[common.Hash]common.Hash { return e.state.Storage(e.pool) }
