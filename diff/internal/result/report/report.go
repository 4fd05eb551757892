// Package report is the result of a run as plain data, and its forms: text,
// JSON, JUnit, Markdown and HTML. docs/usage.md describes the JSON.
package report

import (
	"encoding/json"
	"io"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/check/bounds"
	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/diff/internal/run/coverage"
)

// Version is the JSON format's version.
const Version = 1

// Report is the result of any command.
type Report struct {
	Version int             `json:"version"`
	Command string          `json:"command"`
	Verdict verdict.Verdict `json:"verdict"`
	// Summary is the verdict in a sentence.
	Summary string `json:"summary"`
	// CutShort is why the run did not do all that it set out to.
	CutShort string `json:"cutShort,omitempty"`

	Seed uint64 `json:"seed"`
	// Transitions counts the ops that ran on the bytecode and were compared.
	Transitions uint64    `json:"transitions"`
	Sequences   uint64    `json:"sequences"`
	Seconds     float64   `json:"seconds"`
	Findings    []Finding `json:"findings"`
	// Owed is all that the run was asked to check, and what became of each.
	Owed verdict.Ledger `json:"owed,omitempty"`
	// Notes say what else a reader should know.
	Notes []string `json:"notes,omitempty"`

	Contracts *Contracts        `json:"contracts,omitempty"`
	Simulator *Simulator        `json:"simulator,omitempty"`
	Fork      *Fork             `json:"fork,omitempty"`
	Hook      *Hook             `json:"hook,omitempty"`
	Shard     *Shard            `json:"shard,omitempty"`
	Pools     []Pool            `json:"pools,omitempty"`
	Phases    []Phase           `json:"phases,omitempty"`
	Crossings uint64            `json:"ticksCrossed,omitempty"`
	Audits    uint64            `json:"audits,omitempty"`
	Outside   uint64            `json:"opsOutsideWindow,omitempty"`
	Digest    uint64            `json:"digest,omitempty,string"`
	Bounds    *bounds.Stats     `json:"bounds,omitempty"`
	Coverage  *coverage.Summary `json:"coverage,omitempty"`

	// The keys of these are the report's own, for the commands that have them.
	*Replay
	*Model
	*Reach
	*Mutation
	Calibration *Calibration `json:"calibration,omitempty"`
	Exported    []string     `json:"exported,omitempty"`

	// Tables are what only the command can put in words. They are not stored.
	Tables []Table `json:"-"`
	// Verbose has the text show all that the page does.
	Verbose bool `json:"-"`
}

// New returns the empty report of a command.
func New(command string) *Report {
	return &Report{Version: Version, Command: command, Findings: []Finding{}}
}

// Contracts is the code that was run.
type Contracts struct {
	Name    string `json:"name"`
	Profile string `json:"profile"`
	Hash    string `json:"hash"`
}

// Shard is the part of a plan that was run.
type Shard struct {
	// Index counts from 1.
	Index int `json:"index"`
	Count int `json:"count"`
	// Plan is a hash of all that decides the work.
	Plan string `json:"plan"`
}

// Phase is one source of ops on one engine.
type Phase struct {
	Name   string `json:"name"`
	Engine string `json:"engine"`
	// Scope says in words what the phase set out to cover.
	Scope       string `json:"scope,omitempty"`
	Depth       int    `json:"depth,omitempty"`
	Alphabet    int    `json:"alphabet,omitempty"`
	Planned     uint64 `json:"planned,omitempty"`
	Sequences   uint64 `json:"sequences"`
	Transitions uint64 `json:"transitions"`
	Reverted    uint64 `json:"reverted"`
}

// Finding is one kind of divergence, with its shortest known case.
type Finding struct {
	Message string `json:"message"`
	// Reproducer is the path of a pool file, and Command replays it.
	Reproducer string `json:"reproducer"`
	Command    string `json:"command,omitempty"`
	// Foundry is the path of a Foundry test.
	Foundry string `json:"foundry,omitempty"`

	Kind   string          `json:"kind"`
	Source lockstep.Source `json:"source"`
	// Allow is the name by which it can be accepted, if it is a difference that may be intended.
	Allow string `json:"allow,omitempty"`
	// Count is how often the run met this kind.
	Count uint64 `json:"count"`
	// Ordinary tells whether a simulator's fault shows on ordinary ops. It is nil if none were run.
	Ordinary *bool `json:"ordinary,omitempty"`
	// Worst is its largest error in an amount, on an ordinary op if it shows on any.
	Worst *Worst `json:"worst,omitempty"`
	// Cases is the path of a file with a case of each circumstance in which it was met.
	Cases string `json:"cases,omitempty"`
	// Confirmed tells whether the simulated backend showed it too.
	Confirmed bool   `json:"confirmed"`
	Hint      string `json:"hint,omitempty"`
	Detail    string `json:"detail,omitempty"`

	Place *lockstep.Place `json:"place,omitempty"`

	// Start and Ops describe the reproducer; Ops may leave out the first of many.
	Start  []string `json:"start,omitempty"`
	Ops    []string `json:"ops,omitempty"`
	Length int      `json:"length"`
	Tokens [2]Token `json:"tokens,omitzero"`
	// Rows are the fields of both sides after the last op.
	Rows []lockstep.Row `json:"fields,omitempty"`
}

// Note tells the reader something, unless it has been told.
func (r *Report) Note(note string) {
	if !slices.Contains(r.Notes, note) {
		r.Notes = append(r.Notes, note)
	}
}

// Count adds what one unit of work has compared.
func (r *Report) Count(tally *lockstep.Tally, unit int) {
	r.Transitions += tally.Transitions
	r.Crossings += tally.Crossings
	r.Audits += tally.Audits
	r.Outside += tally.Outside
	r.Digest += tally.Digest
	tally.Bounds.Label(unit)
	r.Bounds.Merge(&tally.Bounds)
	if r.Fork != nil {
		r.Fork.Merge(&tally.Fork)
	}
	if r.Hook != nil {
		r.Hook.Merge(&tally.Hook)
	}
	if r.Simulator != nil {
		r.Simulator.Merge(&tally.Guest)
	}
}

// WriteJSON writes the report as one object.
func (r *Report) WriteJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(r)
}
