// Package replay runs a pool's recorded history through the reference and the
// bytecode, and holds both against what the chain logged. It never adjusts its
// state to fit a log: the first that does not follow ends the pool's replay.
package replay

import (
	"context"
	"errors"
	"fmt"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/diff/internal/run/suite"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// Replay is one run over the histories of some pools. It must be closed.
type Replay struct {
	Outcome *suite.Outcome

	runner    *suite.Runner
	rig       lockstep.Rig
	simulated bool
	report    *report.Report
	account
	// doubted is set once a log or a state has not matched the replay.
	doubted bool
	// lostDigits tells of a column of the export that is to blame before any row is.
	lostDigits string
}

// New starts a run.
func New(runner *suite.Runner, engine suite.Engine) *Replay {
	rep := report.New("replay")
	runner.Describe(rep)
	rep.Replay = &report.Replay{ByType: map[string]uint64{}, Inferred: map[string]uint64{}}
	return &Replay{
		Outcome: runner.NewOutcome(rep, engine), runner: runner, rig: runner.Rig(), simulated: engine == suite.Simulated,
		report: rep, account: newAccount(),
	}
}

// Close ends the simulator's process.
func (r *Replay) Close() { r.rig.Close() }

func (r *Replay) note(format string, arguments ...any) {
	r.report.Notes = append(r.report.Notes, fmt.Sprintf(format, arguments...))
}

// maxProblems is how many pools without a verdict are named.
const maxProblems = 20

// problem records why a pool has no verdict.
func (r *Replay) problem(text string) {
	if r.lostDigits != "" {
		text = r.lostDigits + ". That may be why " + text
	}
	if r.report.Incomplete++; len(r.report.Problems) < maxProblems {
		r.report.Problems = append(r.report.Problems, text)
	}
}

// Finish lists what the replay owed, and says why it has no verdict if it has none.
func (r *Replay) Finish(ctx context.Context) {
	r.list(&r.report.Owed)
	switch rep := r.report; {
	case ctx.Err() != nil:
		rep.CutShort = "interrupted: only what is listed above was replayed"
	case rep.CutShort != "":
	case rep.Incomplete == 1:
		rep.CutShort = rep.Problems[0]
	case rep.Incomplete > 1:
		rep.CutShort = fmt.Sprintf("%d pools have no verdict; the first: %s", rep.Incomplete, rep.Problems[0])
	case rep.Events > 0 || r.Outcome.Failed():
	case rep.Swaps > 0:
		rep.CutShort = "none of the swaps could be checked alone"
	default:
		rep.CutShort = "there is no event to replay"
	}
}

// errStopped ends a pool's replay for a reason that has been recorded.
var errStopped = errors.New("the pool's replay has stopped")

// player replays one pool.
type player struct {
	*Replay
	stand *lockstep.Stand
	file  *fixtures.Pool
	// wholePast is set if the start has all positions' fees and the protocol's state.
	wholePast bool
	// ownCode is set if the bytecode is the code that wrote the logs.
	ownCode bool
	// mayHaveHook and feeIsLogged are for a v4 pool whose file does not have its own key.
	mayHaveHook, feeIsLogged bool
	// guesses is nil for a node, which leaves nothing to guess.
	guesses *guesses
	// previous is the block of the last event that matched.
	previous uint64

	tally lockstep.Tally
	inference
}

func (r *Replay) open(ctx context.Context, file *fixtures.Pool, wholePast bool) (*player, error) {
	p := &player{Replay: r, wholePast: wholePast, previous: file.Origin.Block}
	if err := p.enter(ctx, file); err != nil {
		return nil, err
	}
	return p, nil
}

// enter goes on from a file's start, in place of any pool that there was.
func (p *player) enter(ctx context.Context, file *fixtures.Pool) error {
	stand, failure, err := p.rig.Open(ctx, file, p.simulated)
	if failure != nil {
		p.Outcome.Record(failure.Divergence, func() *lockstep.Failure { return failure }, p.simulated)
		return errStopped
	}
	if err != nil {
		return err
	}
	if p.Outcome.RecordStart(stand, p.simulated); p.stand != nil {
		p.stand.Engine.Close()
	}
	// A log tells where the price went, so whoever plays it knows before the pool does whether that is in a window.
	p.stand, p.file, stand.Tally, stand.Window = stand, file, &p.tally, nil
	return nil
}

// close ends the pool's replay with the error that its events gave.
func (p *player) close(err error) error {
	defer p.stand.Engine.Close()
	if err == nil {
		var d *lockstep.Divergence
		if d, err = p.stand.Audit(); d != nil {
			p.record(d, p.stand.Pool(), nil, nil)
		} else if err == nil {
			p.report.Replayed++
		}
	}
	p.report.Sequences++
	p.report.Count(&p.tally, int(p.report.Sequences))
	p.report.Pools = nil
	if p.report.Sequences == 1 && p.report.Swaps == 0 { // Of many pools, or of swaps alone, the report shows none.
		p.report.Pools = []report.Pool{report.Describe(p.file, p.stand.Pool())}
		p.report.Pools[0].Explored = p.tally.Explored
	}
	return err
}

// play replays one event.
func (p *player) play(e *export.Event) error {
	if !p.wholePast && (e.Kind == reference.Collect || e.Kind == reference.CollectProtocol) {
		if guess := p.guesses.kind(e); guess != "" {
			p.problem(fmt.Sprintf("%s cannot be compared, since what was owed is not known, and may be another event; %s", p.describe(e), guess))
			return errStopped
		}
		p.skip(e, export.Omission{What: "of the kind " + e.Name(), Why: "the start, or the lack of owners, leaves unknown what was owed"})
		return nil
	}
	// A clock that seems to run backwards is an export's time zone, not a leap of 68 years.
	if wait := e.Time - p.stand.Pool().State().Time; e.Time != 0 && wait != 0 && wait < 1<<31 && !e.V4 {
		if err := p.step(&reference.Op{Kind: reference.Advance, Seconds: wait}, e); err != nil {
			return err
		}
	}

	best, m := p.infer(e, p.stand.Pool(), p.wholePast)
	for _, op := range [...]*reference.Op{best.first, p.sent(&best.op, e)} {
		if op == nil {
			continue
		}
		if err := p.step(op, e); err != nil {
			return err
		}
	}
	t := p.stand.Last()
	if t.Result.Err != nil || m != nil {
		p.doubted = true
		return p.judge(t, e, m)
	}
	p.check(e)
	p.report.Events++
	p.report.ByType[e.Name()]++
	if p.previous = e.Block; e.Kind == reference.Swap {
		p.report.Inferred[best.how]++
	}
	if p.guesses.matched(t, e, best); e.V4 {
		p.noteUnlogged(e)
	}
	return nil
}

// sent returns an op from its logged sender, if the survey found no caller that the pool takes it from.
func (p *player) sent(op *reference.Op, e *export.Event) *reference.Op {
	survey := p.stand.Engine.Survey()
	if _, served := survey.Callbacks[op.Kind]; !served && survey.Foreign && op.Kind.CallsBack() && e.Raw {
		op.Sender = new(e.Value("sender")).Bytes20()
	}
	return op
}

func (p *player) step(op *reference.Op, e *export.Event) error {
	d, err := p.stand.Step(op)
	if errors.Is(err, reference.ErrInvalidOp) {
		p.problem(fmt.Sprintf("%s cannot be replayed: %v", p.describe(e), err))
		return errStopped
	}
	if d == nil {
		return err
	}
	if p.ownCode && d.Source == lockstep.Bytecode && d.Blocks() && !p.stand.Accepted() && p.stand.Last().Result.Err == nil {
		// The chain has shown that this very code takes the op, so the refusal is of something about the call that no log has.
		p.problem(fmt.Sprintf("%s, which is %s, is refused when it is made here (%v): the pool may look at who sent the transaction, or at its data",
			p.describe(e), fixtures.Describe(op), d))
		return errStopped
	}
	if p.record(d, &p.stand.Last().Before, &fixtures.Step{Op: *op}, e); d.Blocks() {
		return errStopped
	}
	return nil
}

// record notes a divergence at a step from a state; both step and event may be nil.
func (p *player) record(d *lockstep.Divergence, before *reference.Pool, step *fixtures.Step, e *export.Event) {
	p.Outcome.Record(d, func() *lockstep.Failure {
		f := &lockstep.Failure{Divergence: d, Scenario: snapshotOf(before, p.file), Audited: step == nil}
		if step != nil {
			f.Scenario.Steps, f.Place = []fixtures.Step{*step}, p.place(e)
		}
		return f
	}, p.simulated)
}

// snapshotOf returns a pool file that starts in a state, with like's name and tokens.
func snapshotOf(state *reference.Pool, like *fixtures.Pool) *fixtures.Pool {
	file := fixtures.FromState(state)
	file.Source, file.Name, file.Tokens = like.Source, like.Name, like.Tokens
	return file
}

func (p *player) place(e *export.Event) *lockstep.Place {
	if p.guesses == nil {
		return placeOf(e, nil)
	}
	return placeOf(e, p.guesses.files.Where)
}

func (p *player) describe(e *export.Event) string { return p.place(e).String() }

func placeOf(e *export.Event, where func(*export.Event) string) *lockstep.Place {
	place := &lockstep.Place{Event: e.Name(), Block: e.Block}
	if e.Pool != (export.Pool{}) {
		place.Pool = e.Pool.String()
	}
	if e.Transaction != [32]byte{} {
		place.Transaction = fmt.Sprintf("%#x", e.Transaction)
	}
	if e.HasIndex {
		place.LogIndex = new(e.Index)
	}
	if where != nil {
		place.File = where(e)
	}
	return place
}

// unlessStopped drops the error whose cause is in the report already.
func unlessStopped(err error) error {
	if errors.Is(err, errStopped) {
		return nil
	}
	return err
}
