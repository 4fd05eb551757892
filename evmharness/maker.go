package evmharness

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// tier is a fee and a tick spacing.
type tier struct {
	fee     uint32
	spacing int32
}

var usualTiers = []tier{{3000, 60}, {500, 10}, {10000, 200}, {100, 1}, {2500, 50}}

// method is a function of a factory, and who may call it.
type method struct {
	signature string
	caller    common.Address
	// counts fills the numbers that mean nothing to us with 1, 10, 100 and so on, in place of zeros.
	counts bool
}

// call calls the method with arguments that are chosen by their types.
func (m method) call(w *world, tr tier, price machine.Word) machine.Reply {
	types := strings.Split(m.signature[strings.Index(m.signature, "(")+1:len(m.signature)-1], ",")
	offered := map[string][]machine.Word{
		"address": {machine.Addr(w.tokens[0]), machine.Addr(w.tokens[1]), machine.Addr(fixtures.Admin)},
		"uint24":  {machine.Uint(tr.fee), machine.Int(tr.spacing)}, "int24": {machine.Int(tr.spacing)}, "uint160": {price},
	}
	words, count := make([]machine.Word, len(types)+1), uint64(1) // The last is the length of any dynamic argument.
	for i, name := range types {
		switch next := offered[name]; {
		case len(next) > 0:
			words[i], offered[name] = next[0], next[1:]
		case name == "bytes", name == "string", strings.HasSuffix(name, "[]"):
			words[i] = machine.Uint(32 * len(types))
		case m.counts:
			words[i], count = machine.Uint(count), 10*count
		}
	}
	return w.call(m.caller, w.factory, encode(m.signature, words...))
}

// maker makes pools through a fork's own factory.
type maker struct {
	factory common.Address
	// enable, which adds a tier, may have no signature.
	create, enable method
}

var (
	firstPrice = q96.SqrtPriceAt(0)

	knownCreators = []string{"createPool(address,address,int24,uint160)", "createPool(address,address,uint24)", "createPool(address,address,int24)"}
	knownEnablers = []string{"enableFeeAmount(uint24,int24)", "enableTickSpacing(int24,uint24)", "enableFeeAmount(uint24,int24,uint8,uint8)"}
	creatorName   = regexp.MustCompile(`(?i)^(create|deploy|new)\w*pool\(address,address,`)
	enablerName   = regexp.MustCompile(`(?i)^(enable|add|set)\w*(fee|spacing|tier)\w*\((uint24,int24|int24,uint24)`)
)

// signatures returns those of the build that match a pattern or, if there are
// none, the known ones. One that takes a price comes first: beside it, another only guesses one.
func (t *Target) signatures(known []string, pattern *regexp.Regexp) (all []string) {
	for _, a := range t.abis() {
		for _, m := range machine.Methods(a) {
			if pattern.MatchString(m.Sig) && strings.Count(m.Sig, "(") == 1 && !slices.Contains(all, m.Sig) {
				all = append(all, m.Sig)
			}
		}
	}
	if len(all) == 0 {
		return known
	}
	slices.SortStableFunc(all, func(a, b string) int { return strings.Count(b, "uint160") - strings.Count(a, "uint160") })
	return all
}

// findMaker learns how a factory of the base adds a tier, and creates a pool.
func (t *Target) findMaker(factory common.Address) error {
	w := t.newWorld()
	if w.factory = factory; w.state.GetCodeSize(factory) == 0 {
		return fmt.Errorf("there is no contract at %v", reference.Address(factory))
	}
	m, owner := &maker{factory: factory}, common.Address(fixtures.Admin)
	if word, ok := w.word(factory, encode("owner()")); ok {
		owner = word.Bytes20()
	}
	m.findEnabler(w, owner)

	var failure error
	for _, signature := range t.signatures(knownCreators, creatorName) {
		for _, tr := range usualTiers {
			w.state.Push()
			m.enableTier(w, tr)
			m.create = method{signature: signature}
			caller, err := w.insist(signature, owner, func(from common.Address) machine.Reply {
				m.create.caller = from
				return m.createPool(w, tr, firstPrice)
			})
			serves := err == nil && w.hasSpacing(tr)
			slot0 := w.view(w.pool, encode("slot0()")).Output
			if w.state.Pop(); serves {
				m.create.caller, t.maker, t.survey.Fee, t.survey.TickSpacing = caller, m, tr.fee, tr.spacing
				t.survey.BornInitialized = len(slot0) >= 32 && machine.WordAt(slot0, 0) != machine.Word{}
				t.survey.Maker = fmt.Sprintf("by %s of the factory at %v", signature, reference.Address(factory))
				return nil
			}
			if err != nil && (failure == nil || len(err.Error())-len(signature) > len(failure.Error())-strings.Index(failure.Error(), " ")) {
				failure = err // A function that is not there has the least to say.
			}
		}
	}
	return fmt.Errorf("the factory made no pool: %w", cmp.Or(failure, errors.New("what it returns has no such tickSpacing() as was asked for")))
}

func (m *maker) findEnabler(w *world, owner common.Address) {
	for _, signature := range w.target.signatures(knownEnablers, enablerName) {
		for _, counts := range []bool{true, false} {
			w.state.Push()
			caller, err := w.insist(signature, owner, func(from common.Address) machine.Reply {
				return method{signature, from, counts}.call(w, tier{1234, 7}, firstPrice)
			})
			if w.state.Pop(); err == nil {
				m.enable = method{signature, caller, counts}
				return
			}
		}
	}
}

// enableTier adds a tier, and reports whether the factory has accepted it. If
// it has the fee or the spacing already, it is made to forget that first.
func (m *maker) enableTier(w *world, tr tier) bool {
	if m.enable.signature == "" {
		return false
	}
	var reads []flat.Location
	w.furnish()
	w.state.Watch(&reads)
	reply := m.enable.call(w, tr, firstPrice)
	if w.state.Watch(nil); reply.Status == machine.Returned || len(reads) == 0 {
		return reply.Status == machine.Returned
	}
	last := reads[len(reads)-1]
	w.state.Push()
	w.state.SetState(last.Address, last.Slot, common.Hash{})
	if m.enable.call(w, tr, firstPrice).Status != machine.Returned || w.state.Peek(last.Address, last.Slot) == (common.Hash{}) {
		w.state.Pop()
		return false
	}
	w.state.Keep()
	return true
}

func (m *maker) createPool(w *world, tr tier, price machine.Word) machine.Reply {
	reply := m.create.call(w, tr, price)
	if reply.Status == machine.Returned && len(reply.Output) >= 32 {
		w.pool, w.tier = common.BytesToAddress(reply.Output[:32]), tr
	}
	return reply
}

func (w *world) hasSpacing(tr tier) bool {
	spacing, ok := w.word(w.pool, encode("tickSpacing()"))
	return ok && spacing == machine.Int(tr.spacing)
}

// make creates a pool of a tier or, if the factory refuses that fee, of the
// spacing and a usual fee. One that is born initialized is only given its address.
func (m *maker) make(w *world, want tier) error {
	w.factory = m.factory
	try := func(tr tier, enable bool) bool {
		w.state.Push()
		made := !enable || m.enableTier(w, tr)
		w.state.Push()
		made = made && m.createPool(w, tr, firstPrice).Status == machine.Returned && w.hasSpacing(tr)
		if fee, _ := w.word(w.pool, encode("fee()")); made && !enable && m.enable.signature != "" {
			made = fee == machine.Uint(tr.fee)
		}
		for _, keep := range []bool{made && !w.target.survey.BornInitialized, made} {
			if keep {
				w.state.Keep()
			} else {
				w.state.Pop()
			}
		}
		return made
	}
	for _, tr := range append([]tier{want}, usualTiers...) {
		if tr.spacing = want.spacing; try(tr, false) || try(tr, true) {
			return nil
		}
	}
	return fmt.Errorf("%w: the factory makes no pool of tick spacing %d", ErrTier, want.spacing)
}
