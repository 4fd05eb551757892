package adapter

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"sync/atomic"
	"time"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/reference"
)

// DefaultTimeout is how long an adapter may take over one op.
const DefaultTimeout = 5 * time.Second

// Command is an adapter's command line, and what its processes have in common.
type Command struct {
	line     string
	timeout  time.Duration
	declared Declaration

	// Once a breakdown has been seen to repeat, the verdict is settled, and
	// shrinking meets it again and again. So it is no longer tried twice, and
	// a hang is judged by the slowest answer seen.
	settled atomic.Bool
	slowest atomic.Int64
}

// Greet starts the adapter once, to learn what it declares.
func Greet(ctx context.Context, line string, timeout time.Duration) (*Command, error) {
	c := &Command{line: line, timeout: timeout}
	p, g, err := c.launch(ctx)
	if err != nil {
		return nil, err
	}
	p.stop()
	c.declared = g
	return c, nil
}

// Declaration returns what the adapter declares.
func (c *Command) Declaration() Declaration { return c.declared }

func (c *Command) launch(ctx context.Context) (*process, Declaration, error) {
	p, err := start(ctx, c.line)
	if err != nil {
		return nil, Declaration{}, fmt.Errorf("%w to start: %w", lockstep.ErrGuest, err)
	}
	// An interpreter may be slow to load its libraries.
	timeout := 3 * c.timeout
	var g Declaration
	line, err := p.exchange([]byte(hello), timeout)
	if err == nil {
		if g, err = parseGreeting(line); err == nil {
			return p, g, nil
		}
	}
	p.stop()
	return nil, g, fmt.Errorf("%w to answer hello: %s\n%s", lockstep.ErrGuest, explain(p, err, timeout), p.lastWords())
}

// explain puts an error of a process that has been stopped in words.
func explain(p *process, err error, timeout time.Duration) string {
	switch {
	case errors.Is(err, errHang):
		return fmt.Sprintf("no reply within %v (is standard output flushed after each line?)", timeout.Round(time.Millisecond))
	case errors.Is(err, errCrash):
		return fmt.Sprintf("it ended (%v)", p.cmd.ProcessState)
	}
	return err.Error()
}

// Connect returns a simulator with a process of its own, which starts when it
// is first needed and is killed when ctx ends.
func (c *Command) Connect(ctx context.Context) Simulator { return &connection{Command: c, ctx: ctx} }

type connection struct {
	*Command
	ctx     context.Context
	process *process
	encoder encoder
	id      int
	// sinceInitialize is the ops that a simulator without states has been sent on its present pool.
	sinceInitialize []Question
}

func (c *connection) Close() {
	if c.process != nil {
		c.process.stop()
		c.process = nil
	}
}

func (c *connection) Answer(q *Question) (Answer, error) {
	if c.declared.FromOps && q.Call == nil {
		c.note(q)
	}
	answer, err := c.ask(*q)
	first, brokeDown := errors.AsType[*Breakdown](err)
	if !brokeDown || c.settled.Load() || len(c.sinceInitialize) > maxTrail {
		return answer, err
	}
	// A new process has to be brought to the same state first.
	for _, request := range c.sinceInitialize {
		if _, err = c.ask(request); err != nil {
			break
		}
	}
	if !c.declared.FromOps || q.Call != nil {
		_, err = c.ask(*q)
	}
	if again, ok := errors.AsType[*Breakdown](err); ok && again.What == first.What {
		c.settled.Store(true)
		return Answer{}, again
	}
	return Answer{}, fmt.Errorf("%w on %v: %s; a new process did not do so on the same input\n%s", lockstep.ErrGuest, q, first.Message, first.Detail)
}

// note keeps a copy of an op that the simulator builds its state from. Past
// a limit it keeps no more, and a breakdown then stands without a second try.
func (c *connection) note(q *Question) {
	if q.Op.Kind == reference.Initialize {
		c.sinceInitialize = c.sinceInitialize[:0]
	}
	if len(c.sinceInitialize) <= maxTrail {
		c.sinceInitialize = append(c.sinceInitialize, Question{Pool: new(*q.Pool), Op: new(*q.Op), InStep: true, Again: q.Again})
	}
}

func (c *connection) ask(q Question) (Answer, error) {
	if c.process == nil {
		p, g, err := c.launch(c.ctx)
		if err != nil {
			return Answer{}, err
		}
		c.process, c.encoder, q.InStep = p, encoder{}, false
		if g.Name = c.declared.Name; !reflect.DeepEqual(g, c.declared) {
			return Answer{}, fmt.Errorf("%w: its processes declare different things", lockstep.ErrGuest)
		}
	}
	timeout := c.timeout
	if c.settled.Load() {
		timeout = min(timeout, 200*time.Millisecond+10*time.Duration(c.slowest.Load()))
	}

	c.id++
	p, request, began := c.process, c.encoder.request(c.id, &c.declared, &q), time.Now()
	line, err := p.exchange(request, timeout)
	if err == nil {
		if took := int64(time.Since(began)); took > c.slowest.Load() {
			c.slowest.Store(took)
		}
		var answer Answer
		if answer, err = parseAnswer(line, c.id, q.fields(&c.declared)); err == nil {
			return answer, nil
		}
	}
	c.Close()
	switch {
	case c.ctx.Err() != nil:
		return Answer{}, c.ctx.Err()
	case errors.Is(err, errHang), errors.Is(err, errCrash):
		return Answer{}, &Breakdown{err.Error(), explain(p, err, c.timeout), p.lastWords(), true}
	}
	return Answer{}, fmt.Errorf("%w on %v: %w\n%s", lockstep.ErrGuest, &q, err, p.lastWords())
}
