package evmharness

import (
	"bytes"
	"fmt"
	"maps"
	"slices"

	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/internal/family"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

func (t *Target) abis() (all []*abi.ABI) {
	if o := t.pool.Origin; o != nil && o.Build != nil {
		for _, c := range o.Build.Contracts {
			all = append(all, c.ABI)
		}
	}
	return all
}

// dialect returns the pool's, as far as that is known.
func (t *Target) dialect() *machine.Dialect {
	if t.survey.Dialect == nil || t.survey.Profile != t.pool.Profile {
		var own *abi.ABI
		if o := t.pool.Origin; o != nil && o.Contract != nil {
			own = o.Contract.ABI
		}
		t.survey.Dialect = machine.NewDialect(t.pool.Profile, own, t.abis()...)
	}
	return t.survey.Dialect
}

// born returns a world whose pool is there to be called.
func (t *Target) born() (*world, error) {
	w, err := t.deploy(t.usualConfig())
	if err == nil && t.survey.BornInitialized {
		t.maker.createPool(w, w.tier, firstPrice)
	}
	return w, err
}

// ownCode returns the pool's code, and that which a getter delegates to.
func (w *world) ownCode() [][]byte {
	return w.codeOf(w.inspect(func() { w.view(w.pool, encode("slot0()")) }), nil)
}

// codeOf adds to known the code that has run as the pool.
func (w *world) codeOf(seen *inspection, known [][]byte) [][]byte {
	for _, d := range append([][2]common.Address{{w.pool, w.pool}}, seen.delegates...) {
		code := w.state.GetCode(d[1])
		if d[0] == w.pool && len(code) > 0 && !slices.ContainsFunc(known, func(other []byte) bool { return bytes.Equal(code, other) }) {
			known = append(known, code)
		}
	}
	return known
}

// explore learns the pool's family and layout and, if it is not a pinned one, its ways.
func (t *Target) explore() error {
	w, err := t.born()
	if err != nil {
		return err
	}
	s := &t.survey
	if s.Code = w.ownCode(); t.pool.Origin != nil && t.pool.Origin.State != nil {
		if t.pool.Profile, err = family.Identify(slices.Concat(slices.Concat(s.Code[1:]...), s.Code[0])); err != nil {
			return err
		}
	}
	s.Dispatchers = len(s.Code)
	main := slices.IndexFunc(s.Code, t.isBuilt)
	if main < 0 && t.pool.Origin != nil && t.pool.Origin.State != nil && t.pool.Origin.Contract != nil {
		return fmt.Errorf("the code of its pools is not that of %s: leave --contracts out, or give the build that was deployed", t.pool.Origin.Contract.Name)
	}
	if t.runtime = flat.NewCode(slices.MaxFunc(s.Code, func(a, b []byte) int { return len(a) - len(b) })); main >= 0 {
		t.runtime = flat.NewCode(s.Code[main])
	}
	for _, getter := range []machine.Getter{machine.Slot0, machine.ProtocolFees} {
		t.dialect().Learn(getter, w.view(w.pool, machine.Key{Getter: getter}.AppendCall(nil)))
	}
	t.findWiring(w)
	t.findOwner(w)
	t.layout = learnLayout(w)
	if s.Alone = true; !s.Foreign {
		return nil
	}
	for _, slot := range slices.SortedFunc(maps.Keys(w.state.Storage(w.pool)), common.Hash.Cmp) {
		value := w.state.Peek(w.pool, slot)
		s.Stored = append(s.Stored, machine.WordAt(value[:], 0))
	}
	_, reads, _ := w.query(machine.Key{Getter: machine.Fee})
	s.Sociable = len(reads) > 0
	t.watchConstruction(w.pool)
	if err := t.tryEachFunction(); err != nil {
		return err
	}
	if output := w.view(w.pool, machine.Key{Getter: machine.Ticks}.AppendCall(nil)).Output; s.ABI == nil && len(output) > 32*len(machine.Record{}) {
		if !t.matchTickFields() {
			return fmt.Errorf("ticks() returns %d words, which only its ABI can name: give its project with --contracts", len(output)/32)
		}
		t.layout = learnLayout(w)
	}
	for _, address := range slices.SortedFunc(maps.Keys(t.standIns), common.Address.Cmp) {
		s.StandIns = append(s.StandIns, reference.Address(address))
	}
	s.Alone = t.standsAlone()
	if t.base != nil {
		t.hash = crypto.Keccak256Hash(append(slices.Clip(s.Code), w.state.GetCode(w.factory))...)
	}
	return nil
}

// standsAlone reports whether the pool is made, and spoken to, as Uniswap's is, with nothing else around it.
func (t *Target) standsAlone() bool {
	s := &t.survey
	if len(t.pool.Creation) == 0 || s.Sociable && t.base != nil || len(s.StandIns)+len(s.Listed) > 0 || s.Treasury != nil || s.FirstShares != t.pool.Profile.InitialShares(s.Fee) {
		return false
	}
	bare := &Target{pool: t.pool, creation: flat.NewCode(t.pool.Creation)}
	w := bare.newWorld()
	return w.constructAlone(t.usualConfig()).Status == machine.Returned && w.hasSpacing(tier{s.Fee, s.TickSpacing}) && s.Standard()
}

// findWiring finds the slots that a proxy reads whatever it is asked.
func (t *Target) findWiring(w *world) {
	var reads []flat.Location
	w.state.Watch(&reads)
	w.view(w.pool, encode("noSuchFunction()"))
	w.state.Watch(nil)
	for _, at := range reads {
		if slot := machine.WordAt(at.Slot[:], 0); at.Address == w.pool && !slot.IsUint64() {
			t.wiring = append(t.wiring, at.Slot)
		}
	}
}

func (t *Target) findOwner(w *world) {
	var reads []flat.Location
	w.state.Watch(&reads)
	owner, ok := w.word(w.factory, encode("owner()"))
	if w.state.Watch(nil); !ok || owner.IsZero() {
		return
	}
	t.survey.Owner = owner.Bytes20()
	t.owners = slices.DeleteFunc(reads, func(at flat.Location) bool {
		return !bytes.Contains(w.state.Peek(at.Address, at.Slot).Bytes(), t.survey.Owner[:])
	})
	t.survey.OwnerChanges = len(t.owners) > 0
}

// watchConstruction makes a pool again, now that its address is known. Its
// calls of contracts that it has itself created do not leave it.
func (t *Target) watchConstruction(pool common.Address) {
	if t.pool.Runtime != nil {
		return
	}
	w := t.newWorld()
	w.calls.start(pool, nil)
	w.retrace()
	if t.maker == nil {
		w.constructAlone(t.usualConfig())
	} else if t.maker.make(w, tier{t.survey.Fee, t.survey.TickSpacing}) != nil {
		return
	}
	for _, call := range w.calls.made {
		same := func(other machine.Call) bool { return other.To == call.To && other.Selector == call.Selector }
		if !slices.Contains(w.calls.created, common.Address(call.To)) && !slices.ContainsFunc(t.survey.Construction, same) {
			t.survey.Construction = append(t.survey.Construction, call)
		}
	}
}
