package replay

import (
	"fmt"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// ending is the state that a replay should end in.
type ending struct {
	state *reference.Pool
	pool  string
	block uint64
	// where tells a reader whose state it is, as in "on the chain".
	where string
	has   fieldSet
	// doubts are the guesses that may be why it differs.
	doubts []string
}

// fieldSet reports whether a field of a record can be compared.
type fieldSet func(key machine.Key, field string) bool

// logged returns the fields that a pool's logs account for. A v4 manager's
// protocol fees are those of all its pools, and a hook sets a fee without a log.
func logged(config reference.Config) fieldSet {
	return func(key machine.Key, field string) bool {
		return config.Profile != reference.UniswapV4 || key.Getter != machine.ProtocolFees && (field != "lpFee" || config.Fee != reference.DynamicFee)
	}
}

// reconcile holds the replay's end against what it should be.
func (p *player) reconcile(end *ending) error {
	ours := p.stand.Pool()
	family := machine.FamilyOf(ours.Config().Profile)
	var m mismatch
	var keys []machine.Key
	hold := func(key machine.Key) {
		if found := differences(key, ours, family.Record(end.state, key), end.has); found != nil {
			m, keys = append(m, found...), append(keys, key)
		}
	}
	for key := range machine.Keys(ours) {
		if hold(key); slices.ContainsFunc(family.Fields(key.Getter), func(f machine.Field) bool { return end.has(key, f.Name) }) {
			p.report.Reconciled++
		}
	}
	if m == nil { // The other side may have records that the replay lacks.
		for key := range machine.Keys(end.state) {
			hold(key)
		}
	}
	if m == nil {
		return nil
	}

	p.doubted = true
	if !m.slight() || len(end.doubts) > 0 || p.lostDigits != "" {
		causes := append([]string{"a log is probably missing"}, end.doubts...)
		p.problem(fmt.Sprintf("every log matched, but the state of %s at block %d does not: %s; %s", end.pool, end.block, m.text(end.where), strings.Join(causes, "; ")))
		return errStopped
	}
	rows := m[:min(len(m), 20)].rows()
	d := &lockstep.Divergence{Source: lockstep.Chain, Topic: "state " + end.pool, Row: rows[0], Rows: rows}
	p.Outcome.Record(d, func() *lockstep.Failure {
		f := &lockstep.Failure{Divergence: d, Scenario: snapshotOf(ours, p.file), Place: &lockstep.Place{Event: "state", Pool: end.pool, Block: end.block}}
		f.Scenario.Steps = witness(ours, end, keys)
		f.Audited = f.Scenario.Steps == nil
		return f
	}, false)
	return errStopped
}

func differences(key machine.Key, ours *reference.Pool, theirs machine.Record, has fieldSet) (m mismatch) {
	family := machine.FamilyOf(ours.Config().Profile)
	record, fields := family.Record(ours, key), family.Fields(key.Getter)
	for i, f := range fields {
		if record[i] != theirs[i] && has(key, f.Name) {
			m = append(m, difference{key.FieldName(fields, i), f.Big(record[i]), f.Big(theirs[i])})
		}
	}
	return m
}
