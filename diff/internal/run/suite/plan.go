// Package suite turns sources of ops into a plan of independent units, runs
// them on all cores or as a shard, and makes findings of what fails.
//
// A unit's work depends only on the plan, and results are added in the plan's
// order, so a run gives the same report for any number of workers.
package suite

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"iter"

	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// Engine is a choice of where ops run.
type Engine string

// The engines.
const (
	// Both runs everything on the direct EVM; and files' ops, a sample of the
	// enumeration and every finding on the simulated backend too.
	Both      Engine = ""
	Direct    Engine = "direct"
	Simulated Engine = "simulated"
)

// Plan is all the work of a run.
type Plan struct {
	Seed    uint64
	Engine  Engine
	Profile reference.Profile
	// OwnPool is set if all ops are on the user's pool, which a simulator's findings then stay on.
	OwnPool bool

	report *report.Report
	// batches make the units when they are needed, since there may be billions.
	batches []batch
	// endless make unit after unit, in turn, for as long as there is time.
	endless []func(i int) unit
	// duties holds what is owed of each phase.
	duties []*verdict.Duty
	// judging is set once the phases are the simulator's, and suffix tells their names from earlier ones.
	judging bool
	suffix  string
	// facts and files are all that decides the work.
	facts string
	files []*fixtures.Pool
}

type batch struct {
	size int
	unit func(i int) unit
	// planned is the number of sequences of an enumeration, and 0 otherwise.
	planned uint64
	phase   int
	// files holds, for a batch of the user's files, what is owed of each unit's.
	files []*verdict.Duty
}

// unit is some ops that one worker runs.
type unit struct {
	// index is the unit's place in the whole plan, whatever the shard.
	index int
	// phase and pool index the report's; pool is -1 for a generated one.
	phase, pool int
	// file is what is owed of the user's file that the ops are from, or nil.
	file *verdict.Duty
	// judged marks ops that the simulator is asked about.
	judged bool
	// source names the user's file that it is asked about.
	source string
	// market is set if the ops are ordinary ones, and ownPool if they are on the user's pool.
	market  *scope.Market
	ownPool bool
	// planned is the number of sequences that the unit covers if nothing fails.
	planned uint64
	// repeat marks ops that another unit covers too, on the other engine.
	repeat bool
	// wild marks random ops, which change the liquidity and the price beyond recognition.
	wild bool
	// random marks ops that are drawn as those of the phase's other units are.
	random bool
	// traced marks a unit that coverage is measured on.
	traced bool
	run    func(context.Context, *worker, *result) error
}

// NewPlan returns an empty plan for a command.
func NewPlan(command string, seed uint64, engine Engine, profile reference.Profile) *Plan {
	p := &Plan{Seed: seed, Engine: engine, Profile: profile, report: report.New(command)}
	p.report.Seed = seed
	p.identify(command, seed, engine)
	return p
}

func (p *Plan) identify(facts ...any) { p.facts += fmt.Sprintln(facts...) }

// identity is the same for the shards of one run, and for no others.
func (p *Plan) identity() string {
	hash := sha256.New()
	hash.Write([]byte(p.facts))
	for _, file := range p.files {
		hash.Write(file.Marshal())
	}
	return hex.EncodeToString(hash.Sum(nil)[:16])
}

// Note tells the report's reader something about the plan.
func (p *Plan) Note(note string) { p.report.Note(note) }

// LeaveOut lists a phase that the user has switched off with a flag.
func (p *Plan) LeaveOut(phase, flag string) {
	p.report.Owed.Allow(verdict.Phase, phase, flag+" leaves this out")
}

// Omit lists some of a phase that the user's code leaves no way to run.
func (p *Plan) Omit(what, why string) { p.report.Owed.Allow(verdict.Phase, what, why) }

// TurnToSimulator makes the phases that follow put their ops to the simulator too.
func (p *Plan) TurnToSimulator() {
	if p.judging = true; len(p.batches) > 0 {
		p.suffix = " for the simulator"
	}
}

// add adds a batch, whose units are all of its phase.
func (p *Plan) add(b batch) func(i int) unit {
	build, judged := b.unit, p.judging
	b.unit = func(i int) unit {
		u := build(i)
		u.ownPool = p.OwnPool
		if u.phase, u.judged = b.phase, judged && !u.repeat; b.files != nil {
			u.file = b.files[i]
		}
		return u
	}
	p.batches = append(p.batches, b)
	return b.unit
}

// Subject is a pool file that a plan runs ops on.
type Subject struct {
	file  *fixtures.Pool
	state reference.Pool
	index int
	// guest is set if its ops are for a simulator.
	guest *scope.Scope
}

// For returns the subject with only those swaps in its alphabet that a simulator takes.
func (s Subject) For(guest *scope.Scope) *Subject {
	s.guest = guest
	return &s
}

// State returns the reference in the subject's starting state.
func (s *Subject) State() *reference.Pool { return &s.state }

// Add lists a pool in the report.
func (p *Plan) Add(file *fixtures.Pool) (*Subject, error) {
	state, err := file.State(p.Profile)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file.Source, err)
	}
	p.files = append(p.files, file)
	description := report.Describe(file, &state)
	if len(p.report.Pools) >= maxCurves {
		description.Curve = nil
	}
	p.report.Pools = append(p.report.Pools, description)
	return &Subject{file: file, state: state, index: len(p.report.Pools) - 1}, nil
}

// maxCurves is how many pools of a report can be drawn.
const maxCurves = 24

// phase adds a phase on the plan's main engine, or on the one that repeats it.
func (p *Plan) phase(phase report.Phase, repeat bool) int {
	if phase.Engine = string(Direct); repeat || p.Engine == Simulated {
		phase.Engine = string(Simulated)
	}
	phase.Name += p.suffix
	owed := phase.Name
	if repeat {
		owed += " on the simulated backend"
	}
	p.duties = append(p.duties, p.report.Owed.Owe(verdict.Phase, owed, 0))
	p.identify(phase)
	p.report.Phases = append(p.report.Phases, phase)
	return len(p.report.Phases) - 1
}

// repeats reports whether some ops of the next phase are to run on the simulated backend too.
func (p *Plan) repeats() bool { return p.Engine == Both && p.suffix == "" }

func (p *Plan) size() (units int) {
	for _, b := range p.batches {
		units += b.size
	}
	return units
}

// promise tells the report what a shard owes: its units of each phase and file,
// and its sequences of each enumeration.
func (p *Plan) promise(shard, count int) {
	first := 0
	for _, b := range p.batches {
		own := ((shard-1-first)%count + count) % count
		p.duties[b.phase].Need += uint64((b.size - own + count - 1) / count)
		for i := own; i < len(b.files); i += count {
			b.files[i].Need++
		}
		switch {
		case b.planned == 0:
		case count == 1:
			p.report.Phases[b.phase].Planned += b.planned
		default:
			for i := own; i < b.size; i += count {
				p.report.Phases[b.phase].Planned += b.unit(i).planned
			}
		}
		first += b.size
	}
}

// units yields a shard's units: every count-th of the plan, and then of the
// endless ones for as long as more says so.
func (p *Plan) units(shard, count int, more func() bool) iter.Seq[unit] {
	return func(yield func(unit) bool) {
		index := 0
		offer := func(build func(int) unit, i int) bool {
			if index++; (index-1)%count != shard-1 {
				return true
			}
			u := build(i)
			u.index = index - 1
			return yield(u)
		}
		for _, b := range p.batches {
			for i := range b.size {
				if !offer(b.unit, i) {
					return
				}
			}
		}
		for i := 0; len(p.endless) > 0 && more(); i++ {
			// Each shard must get units of every kind.
			round := i / count
			if !offer(p.endless[round%len(p.endless)], round/len(p.endless)*count+i%count) {
				return
			}
		}
	}
}
