package lockstep

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// past is an op of the sequence so far, with its reply.
type past struct {
	before *past
	op     reference.Op
	reply  machine.Reply
}

// auditIsolation runs the ops of the session's own pool again, without those on other pools.
func (s *Session) auditIsolation() (*Divergence, error) {
	var own []*past
	others := 0
	for p := s.now.past; p != nil; p = p.before {
		if !Elsewhere(&p.op, s.usual) {
			own = append(own, p)
		} else if p.reply.Status == machine.Returned {
			others++
		}
	}
	if others == 0 {
		return nil, nil
	}
	alone, err := s.reopen()
	if alone == nil {
		return nil, err
	}
	c := &s.comparison
	for _, p := range slices.Backward(own) {
		d, err := alone.Step(&p.op)
		if err != nil || d != nil && d.Blocks() {
			return nil, err
		}
		if want := &alone.outcome.Reply; want.Status != p.reply.Status || want.Status == machine.Returned && !bytes.Equal(want.Output, p.reply.Output) {
			row := Row{"the outcome of " + p.op.Kind.String() + ", after ops on another pool", c.survey.Describe(want), c.survey.Describe(&p.reply)}
			if row.Want == row.Got {
				row = differingOutput(c.survey, &p.op, want.Output, p.reply.Output)
			}
			c.deviate(sharedState, row, Demand{Kind: MustStandAlone})
			return s.unallowed(nil), nil
		}
	}
	return nil, nil
}

func differingOutput(survey *machine.Survey, op *reference.Op, want, got []byte) Row {
	fields, wanted := survey.Output(op, want)
	_, values := survey.Output(op, got)
	i := 0
	for wanted[i] == values[i] {
		i++
	}
	return Row{fmt.Sprintf("%s of %v, after ops on another pool", fields[i].Name, op.Kind), fields[i].Format(wanted[i]), fields[i].Format(values[i])}
}

// Elsewhere reports whether all that an op does is on other pools than one.
func Elsewhere(op *reference.Op, home reference.Config) bool {
	for action := range op.Each(nil) {
		if action.KeyIn(home) == home.Key() {
			return false
		}
	}
	return true
}
