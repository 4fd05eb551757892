// Package shrink reduces a failing pool file to a fixed point: no single pass
// can drop an op or a position, or simplify a value, and keep it failing.
package shrink

import (
	"bytes"
	"context"
	"crypto/sha256"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// Test runs a candidate. If it still fails, Test returns the pool file that
// shows it, which may be a prefix of the candidate; otherwise nil.
type Test func(candidate *fixtures.Pool) *fixtures.Pool

// Options steer a reduction.
type Options struct {
	Profile reference.Profile
	// Budget is the most candidates to try. A large one counts as several.
	Budget int
	// AllowHistory lets ops be folded into a starting state that calls cannot
	// build. That suits a simulator, which is handed its state anyway.
	AllowHistory bool
	// Everyday takes amounts towards those of real trades, and not towards one wei. That suits
	// a hook, whose faults are seldom about rounding.
	Everyday bool
	// Keep is what must stay of the start.
	Keep Keep
}

// Keep is how much of a starting state a reduction leaves alone.
type Keep uint8

// The choices.
const (
	KeepNothing Keep = iota
	// KeepScale lets positions go and ops be folded in, but changes no price and no liquidity.
	KeepScale
	KeepAll
)

type shrinker struct {
	Options
	done <-chan struct{}
	best *fixtures.Pool
	test Test
	// tried keeps a pass from undoing another for ever.
	tried map[[32]byte]bool
}

// Shrink returns the smallest failing pool file that it finds from one that fails.
func Shrink(ctx context.Context, failing *fixtures.Pool, options Options, test Test) *fixtures.Pool {
	s := &shrinker{options, ctx.Done(), failing, test, map[[32]byte]bool{}}
	// Cheap passes, and those that make the others cheaper, come first.
	passes := []func(){s.dropHistory, s.dropOps, s.unbundle, s.moveIn, s.foldOps, s.dropPositions, s.simplifyOps, s.simplifyStart, s.lowerNumbers, s.lowerPositions}
	switch options.Keep {
	case KeepScale:
		passes = []func(){s.dropOps, s.foldOps, s.dropPositions, s.simplifyOps, s.lowerNumbers}
	case KeepAll:
		passes = []func(){s.shortcut, s.dropOps, s.unbundle, s.simplifyOps, s.lowerNumbers}
	}
	for before := []byte(nil); !bytes.Equal(before, s.best.Marshal()); {
		before = s.best.Marshal()
		for _, pass := range passes {
			pass()
		}
	}
	return s.best
}

// bytesPerCandidate is the size of a pool file that takes a few milliseconds to run.
const bytesPerCandidate = 20_000

func (s *shrinker) spent() bool {
	select {
	case <-s.done:
		return true
	default:
		return s.Budget <= 0
	}
}

// try edits a copy of the best pool file, and keeps it if it still fails.
func (s *shrinker) try(edit func(*fixtures.Pool)) bool {
	if s.spent() {
		return false
	}
	candidate := *s.best
	candidate.Steps, candidate.Positions = slices.Clone(s.best.Steps), slices.Clone(s.best.Positions)
	edit(&candidate)
	text := candidate.Marshal()
	id := sha256.Sum256(text)
	if s.tried[id] || bytes.Equal(text, s.best.Marshal()) {
		return false
	}
	s.tried[id] = true
	s.Budget -= 1 + len(text)/bytesPerCandidate
	failing := s.test(&candidate)
	if failing != nil {
		s.best = failing
	}
	return failing != nil
}

// dropRuns removes runs of a list, from long ones down to single items.
func dropRuns[T any](s *shrinker, list func(*fixtures.Pool) *[]T) {
	for size := len(*list(s.best)); size > 0; size /= 2 {
		for end := len(*list(s.best)); end > 0; end -= size {
			end = min(end, len(*list(s.best)))
			s.try(func(p *fixtures.Pool) { *list(p) = slices.Delete(*list(p), max(end-size, 0), end) })
		}
	}
}

func (s *shrinker) dropOps() {
	// Most often the last op fails by itself.
	s.try(func(p *fixtures.Pool) { p.Steps = p.Steps[max(len(p.Steps)-1, 0):] })
	dropRuns(s, func(p *fixtures.Pool) *[]fixtures.Step { return &p.Steps })
}

// shortcut replaces all ops but the last by one swap to the price that they lead to.
func (s *shrinker) shortcut() {
	last := len(s.best.Steps) - 1
	start, err := s.best.State(s.Profile)
	if err != nil || last < 2 {
		return
	}
	state := start
	for _, op := range s.best.Ops()[:last] {
		state, _ = state.Apply(op)
	}
	from, to := start.State().SqrtPriceX96, state.State().SqrtPriceX96
	swap := reference.Op{Kind: reference.Swap, Sender: fixtures.Trader, Recipient: fixtures.Trader, ZeroForOne: to.Lt(&from), SqrtPriceX96: to}
	cost := aim.Cost(&start, swap.ZeroForOne, to)[aim.Input]
	swap.AmountSpecified = aim.Specified(*cost.AddUint64(&cost, 1), aim.Input)
	s.try(func(p *fixtures.Pool) { *p = *p.With([]reference.Op{swap, p.Steps[last].Op}) })
}

func (s *shrinker) dropPositions() {
	dropRuns(s, func(p *fixtures.Pool) *[]fixtures.Position { return &p.Positions })
}

// dropHistory tries a start with the same price and liquidity, but no past.
func (s *shrinker) dropHistory() {
	if s.best.History != nil {
		s.fold(0, false)
	}
}

// foldOps replaces the first ops by the price and positions that they lead to.
func (s *shrinker) foldOps() {
	for n := len(s.best.Steps) - 1; n > 0; n = min(n, len(s.best.Steps)) - 1 {
		s.fold(n, false)
	}
	if last := len(s.best.Steps) - 1; s.AllowHistory && last > 0 {
		s.fold(last, true)
	}
}

// fold starts from the state after n ops. Unless exact, only its price,
// positions and time are kept, and a protocol fee becomes an op of its own.
func (s *shrinker) fold(n int, exact bool) {
	if s.spent() || n == 0 && s.best.History == nil {
		return
	}
	state, err := s.best.State(s.Profile)
	if err != nil {
		return
	}
	for _, op := range s.best.Ops()[:n] {
		state, _ = state.Apply(op)
	}
	positions, err := fixtures.PositionsBehind(&state)
	now := state.State()
	if err != nil || !now.Initialized() {
		return
	}
	isV4 := s.Profile == reference.UniswapV4
	start := func(p *fixtures.Pool) {
		if p.Steps = p.Steps[n:]; !isV4 { // A v4 pool's clock always starts at the same time.
			p.Time = now.Time
		}
		if exact {
			p.History = fixtures.FromState(&state).History
		} else {
			p.History, p.SqrtPriceX96, p.Positions = nil, now.SqrtPriceX96, positions
		}
		if isV4 {
			p.ProtocolFee, p.LPFee = now.FeeProtocol, now.LPFee
		}
	}
	if s.try(start) || exact || isV4 || n == 1 || now.FeeProtocol == s.Profile.InitialShares(s.best.Fee) {
		return
	}
	s.try(func(p *fixtures.Pool) {
		start(p)
		p.Steps = slices.Insert(p.Steps, 0, fixtures.Step{Op: reference.Op{Kind: reference.SetFeeProtocol, Sender: fixtures.Admin, FeeProtocol: now.FeeProtocol}})
	})
}
