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
	aside, found := strings.Join(append([]string{""}, doubts...), "; "), m.text(p.where())
	switch rounded := p.guesses.rounded(e, m); {
	case t.Result.Err != nil:
		p.problem(fmt.Sprintf("%s is one that the pool refuses (%v): an earlier event is missing, or they are out of order%s", what, t.Result.Err, aside))
	case rounded != "":
		p.problem(fmt.Sprintf("%s: %s; export it as text (%s)", what, rounded, found))
	case !m.slight():
		p.problem(fmt.Sprintf("%s does not follow from the events before it: %s; %s%s%s", what, found, m.cause(e), since, aside))
	case len(doubts) > 0 || p.lostDigits != "":
		p.problem(fmt.Sprintf("%s does not match: %s%s", what, found, aside))
	default:
		rows := m.rows()
		d := &lockstep.Divergence{Source: lockstep.Chain, Topic: strings.TrimSpace(e.Name() + " " + p.place(e).Pool), Row: rows[0], Rows: rows}
		p.record(d, &t.Before, &fixtures.Step{Op: t.Op, Expect: expectLogged(t, m)}, e)
	}
	return errStopped
}

// where tells a reader where the logs are from.
func (p *player) where() string {
	if p.guesses == nil {
		return "on the chain"
	}
	return "in the export"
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
	if t.Op.ForV4 { // A log has the core's amounts, and not the caller's.
		logged["eventAmount0"], logged["eventAmount1"], logged["amount0"], logged["amount1"] = logged["amount0"], logged["amount1"], nil, nil
		return fixtures.NewExpectV4(t.Op.Kind, logged)
	}
	return fixtures.NewExpect(t.Op.Kind, logged)
}
