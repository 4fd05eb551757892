package model

import (
	"context"
	"fmt"
	"iter"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/check/bounds"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/internal/number"
)

// Search explores a model, counting states as TLC does. If it is interrupted
// or passes maxStates, it also returns why it is incomplete.
func Search(ctx context.Context, m Model, maxStates uint64) (result *report.Model, cutShort string) {
	s := newSearch(&m, m.Trader, m.invariants(), maxStates)
	cutShort = s.run(ctx)
	if !m.Trader && cutShort == "" {
		// These models forget the starting reserves, so the trader's real
		// property takes a search of its own. Ticks and liquidity do not bear on it.
		plain := m
		plain.Ticks, plain.LMax = false, 0
		extra := newSearch(&plain, true, []invariant{noFreeLunch}, maxStates)
		extra.settle(extra.run(ctx) == "")
		s.settle(true)
		s.Properties = append(s.Properties, extra.Properties...)
		return &s.Model, ""
	}
	s.settle(cutShort == "")
	return &s.Model, cutShort
}

// search is breadth first. States of different origins never meet, and neither
// do those of different steps, so one small bitset at a time tells what is new.
type search struct {
	report.Model
	model      *Model
	byReserves bool
	invariants []invariant
	maxStates  uint64

	seen       []uint64
	levels     [][]state
	successors []state
}

func newSearch(m *Model, byReserves bool, invariants []invariant, maxStates uint64) *search {
	s := &search{model: m, byReserves: byReserves, invariants: invariants, maxStates: maxStates}
	s.seen = make([]uint64, s.index(state{uint16(m.Bx), uint16(m.By), uint8(m.LMax), lastTick})/64+1)
	for _, inv := range invariants {
		s.Properties = append(s.Properties, report.Property{Name: inv.name, Paper: inv.paper})
	}
	return s
}

func (s *search) index(st state) int {
	return ((int(st.x)*(s.model.By+1)+int(st.y))*(s.model.LMax+1)+int(st.liquidity))*(lastTick+1) + int(st.tick)
}

func (s *search) settle(complete bool) {
	for i := range s.Properties {
		switch p := &s.Properties[i]; {
		case p.Counterexample != nil:
			p.Status = bounds.Refuted
		case complete:
			p.Status = bounds.Holds
		default:
			p.Status = "unknown"
		}
	}
}

// origins yields the initial states, by the variables that never change.
func (s *search) origins() iter.Seq2[origin, []state] {
	return func(yield func(origin, []state) bool) {
		m := s.model
		var initial []state
		for k := 1; k <= m.Bx*m.By; k++ {
			initial = initial[:0]
			for x := (k + m.By - 1) / m.By; x <= min(m.Bx, k); x++ {
				if k%x != 0 {
					continue
				}
				first := len(initial)
				for liquidity := range m.LMax + 1 {
					initial = append(initial, state{uint16(x), uint16(k / x), uint8(liquidity), middleTick})
				}
				if s.byReserves && !yield(origin{k, x, k / x}, initial[first:]) {
					return
				}
			}
			if !s.byReserves && len(initial) > 0 && !yield(origin{k: k}, initial) {
				return
			}
		}
	}
}

func (s *search) run(ctx context.Context) (cutShort string) {
	for o, initial := range s.origins() {
		s.Generated += uint64(len(initial))
		s.levels = append(s.levels[:0], initial)
		for step := 0; len(s.levels[step]) > 0; step++ {
			if s.Distinct+uint64(len(s.levels[step])) > s.maxStates {
				return "stopped at the limit of " + number.Plural(s.maxStates, "state") + "; raise it with --max-states"
			}
			if s.levels = append(s.levels, s.expand(ctx, o, step)); ctx.Err() != nil {
				return "interrupted after " + number.Plural(s.Distinct, "state")
			}
		}
	}
	return ""
}

// expand checks the states of a level, and returns the next.
func (s *search) expand(ctx context.Context, o origin, step int) (next []state) {
	s.Depth = max(s.Depth, step+1)
	for n, st := range s.levels[step] {
		if n%4096 == 4095 && ctx.Err() != nil {
			break
		}
		s.Distinct++
		s.Generated++ // The stutter.
		for i := range s.invariants {
			known := &s.Properties[i].Counterexample
			if !s.invariants[i].holds(o, st) && (*known == nil || step+1 < len(*known)) {
				*known = s.trace(o, step, st)
			}
		}
		if step == s.model.NMax {
			continue
		}
		s.successors = s.model.appendSuccessors(s.successors[:0], o, st)
		s.Generated += uint64(len(s.successors))
		for _, successor := range s.successors {
			if i := s.index(successor); s.seen[i/64]>>(i%64)&1 == 0 {
				s.seen[i/64] |= 1 << (i % 64)
				next = append(next, successor)
			}
		}
	}
	for _, st := range next {
		s.seen[s.index(st)/64] = 0
	}
	return next
}

// trace finds a path to a state again, which spares storing every parent.
func (s *search) trace(o origin, step int, st state) []string {
	path := make([]string, step+1)
	for ; ; step-- {
		if path[step] = fmt.Sprintf("step %d: %s", step, s.model.describe(o, st)); step == 0 {
			return path
		}
		before := s.levels[step-1]
		st = before[slices.IndexFunc(before, func(parent state) bool { return slices.Contains(s.model.appendSuccessors(nil, o, parent), st) })]
	}
}
