package replay

import (
	"fmt"
	"math/big"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
)

// judge tells a divergence from history that is damaged, has a gap, or was
// misunderstood. It returns the error that ends the pool's replay.
func (p *player) judge(t *machine.Transition, e *export.Event, m mismatch) error {
	what, since := p.describe(e), ""
	if p.previous != 0 {
		since = fmt.Sprintf(" (the last event that matched is in block %d)", p.previous)
	}
	if other := p.guesses.otherKind(&t.Before, e); other != nil && !p.Outcome.Failed() {
		return fmt.Errorf("%s does not match as a %s, but would as a %s; %s", what, e.Name(), other.Name(), p.guesses.kind(e))
	}
	doubts, err := p.guesses.doubts(t, e, m, p.wholePast)
	if err != nil {
		return err
	}
	aside := strings.Join(append([]string{""}, doubts...), "; ")
	switch rounded := p.guesses.rounded(e, m); {
	case t.Result.Err != nil:
		p.problem(fmt.Sprintf("%s is one that the pool refuses (%v): an earlier event is missing, or they are out of order%s", what, t.Result.Err, aside))
	case rounded != "":
		p.problem(fmt.Sprintf("%s: %s; export it as text (%v)", what, rounded, m))
	case !m.slight():
		p.problem(fmt.Sprintf("%s does not follow from the events before it: %v; %s is probably missing%s%s", what, m, m.suspect(e), since, aside))
	case len(doubts) > 0:
		p.problem(fmt.Sprintf("%s does not match: %v%s", what, m, aside))
	default:
		rows := m.rows()
		d := &lockstep.Divergence{Source: lockstep.Chain, Topic: strings.TrimSpace(e.Name() + " " + p.place(e).Pool), Row: rows[0], Rows: rows}
		p.record(d, &t.Before, &fixtures.Step{Op: t.Op, Expect: expectLogged(t, m)}, e)
	}
	return errStopped
}

// expectLogged returns the expectation that an op gives what its log has.
func expectLogged(t *machine.Transition, m mismatch) *fixtures.Expect {
	logged := map[string]*big.Int{}
	for _, d := range m {
		logged[d.name] = d.logged
		// The log has what the swap adds to the protocol's fees, and a file can expect their sum.
		if token, found := strings.CutPrefix(d.name, "protocolFeesToken"); found {
			before := t.Before.State().ProtocolFees[token[0]-'0']
			logged["protocolFees"+token] = new(big.Int).Add(before.ToBig(), d.logged)
		}
	}
	return fixtures.NewExpect(t.Op.Kind, logged)
}
