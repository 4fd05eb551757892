package evmharness

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// place puts deployed code at its own address, among stand-ins for the tokens
// that it has built in, and for its factory unless the base has that.
func (w *world) place(config reference.Config) error {
	t := w.target
	w.pool = common.Address(t.pool.Address)
	w.state.Install(w.pool, t.placed)
	token0, ok0 := w.word(w.pool, encode("token0()"))
	token1, ok1 := w.word(w.pool, encode("token1()"))
	factory, ok2 := w.word(w.pool, encode("factory()"))
	if !ok0 || !ok1 || !ok2 || token0 == token1 {
		return errors.New("the code does not have its tokens and factory built in, as a deployed v3 pool has")
	}
	w.tokens, w.factory = [2]reference.Address{token0.Bytes20(), token1.Bytes20()}, factory.Bytes20()
	if w.placeTokens(); t.base == nil {
		w.configure(config)
	}
	w.blank()
	return nil
}

// findHome learns the tier of runtime code and, if that is not given, its address:
// the one that its guard against delegatecall holds its own against.
func (t *Target) findHome() error {
	t.placed = t.runtime
	homeless := t.pool.Address == reference.Address{}
	if homeless {
		t.pool.Address = reference.Address(defaultPool)
	}
	w, err := t.deploy(t.usualConfig())
	if err != nil {
		return err
	}
	if homeless {
		seen := w.inspect(func() {
			w.view(w.pool, encode("snapshotCumulativesInside(int24,int24)", machine.Word{}, machine.Word{}))
		})
		if homes := seen.comparedWith(w.pool); len(homes) > 0 {
			t.pool.Address = reference.Address(homes[0])
		}
	}
	fee, ok0 := w.word(w.pool, encode("fee()"))
	spacing, ok1 := w.word(w.pool, encode("tickSpacing()"))
	t.survey.Fee, t.survey.TickSpacing = uint32(fee[0]), int32(spacing[0])
	if _, err := reference.New(t.usualConfig(), 0); !ok0 || !ok1 || err != nil {
		return errors.New("the code has no fee and tick spacing built in, as a deployed v3 pool has")
	}
	t.survey.Maker = fmt.Sprintf("it is deployed code, with fee %d and tick spacing %d built in", t.survey.Fee, t.survey.TickSpacing)
	return nil
}

// adopt takes a pool that the base has, and hides the records that it holds
// there, so that it can be given any state. The rest of its storage stays.
func (t *Target) adopt() error {
	w, pool := t.newWorld(), common.Address(t.pool.Address)
	t.runtime = flat.NewCode(w.state.GetCode(pool))
	if t.pool.Runtime = t.runtime.Bytes; len(t.runtime.Bytes) == 0 {
		return fmt.Errorf("there is no contract at %v", t.pool.Address)
	}
	if err := t.findHome(); err != nil {
		return err
	}
	r := &records{pool: pool}
	for _, getter := range []machine.Getter{machine.Ticks, machine.TickBitmap, machine.Positions} {
		w.state.Begin()
		w.view(pool, machine.Key{Getter: getter}.AppendCall(nil))
		if hashed := w.state.Preimages(); len(hashed) > 0 {
			r.mappings = append(r.mappings, hashed[len(hashed)-1].Words[1])
		}
	}
	w.pool = pool
	r.ring, r.stride = w.observationArray()
	t.base.hidden = r
	return nil
}

// blank clears the records of an adopted pool that are not in its mappings or its ring.
func (w *world) blank() {
	if w.target.base == nil {
		return
	}
	for _, key := range machine.Scalars {
		if s := w.target.layout[key.Getter]; s != nil {
			_, slots, _ := w.query(key)
			w.encode(s, slots, &machine.Record{})
		}
	}
}

// records tells the slots of a pool's ticks, bitmap, positions and observations from its others.
type records struct {
	pool         common.Address
	mappings     []common.Hash
	ring, stride machine.Word
}

func (r *records) hold(at flat.Location, hashed []flat.Preimage) bool {
	if at.Address != r.pool {
		return false
	}
	if _, inRing := indexIn(at.Slot, r.ring, r.stride); inRing {
		return true
	}
	for _, p := range slices.Backward(hashed) {
		if follows(at.Slot, p.Hash) && slices.Contains(r.mappings, p.Words[1]) {
			return true
		}
	}
	return false
}
