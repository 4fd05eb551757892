package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
)

// Simulator is a user's simulator, and how it fared.
type Simulator struct {
	Name string `json:"name"`
	// Profile is the one that it was judged on, and Profiles those that it declares.
	Profile     string   `json:"profile,omitempty"`
	Profiles    []string `json:"profiles,omitempty"`
	Supports    []string `json:"supports"`
	Returns     []string `json:"returns"`
	NotCompared []string `json:"notCompared"`
	Tolerance   string   `json:"tolerance,omitempty"`
	// State is what it is sent of a pool, and Domain the pools and numbers that it takes, in words.
	State  string `json:"state,omitempty"`
	Domain string `json:"domain,omitempty"`
	// Drawn is set if random ops were drawn for each ability, on pools of every kind in its domain.
	Drawn bool `json:"drawn,omitempty"`
	// EveryTick is set if its conversions are owed on all ticks.
	EveryTick bool `json:"everyTick,omitempty"`
	// Undeclared is set for a Go value, which is offered all swaps and declines what it cannot do.
	Undeclared bool `json:"undeclared,omitempty"`
	lockstep.GuestStats
	// Others is how it fared on its other profiles, each of which has its Contracts.
	Others    []*Simulator `json:"otherProfiles,omitempty"`
	Contracts *Contracts   `json:"contracts,omitempty"`
}

// profile returns the family that the simulator was judged on.
func (s *Simulator) profile() reference.Profile {
	return reference.Profile(max(slices.Index(scope.ProfileNames, s.Profile), 0))
}

// each returns the simulator as it fared on each profile.
func (s *Simulator) each() []*Simulator { return append([]*Simulator{s}, s.Others...) }

// where ends the names of what is owed on a profile other than a report's first.
func (s *Simulator) where() string {
	if s.Contracts == nil {
		return ""
	}
	return " on " + s.profile().String()
}

// listNotCompared names what was not declared, and the main fields that were never compared.
func (s *Simulator) listNotCompared() {
	s.NotCompared = slices.DeleteFunc(scope.Abilities(s.profile()), func(ability string) bool { return slices.Contains(s.Supports, ability) })
	s.NotCompared = slices.DeleteFunc(s.NotCompared, func(ability string) bool { return ability == "initialize" || ability == scope.FeeChange })
	for _, field := range []struct {
		name string
		by   []string
	}{
		{"the input used by a partial fill", []string{"amountIn", "amount0"}}, {"the output", []string{"quote", "amountOut", "amount0"}},
		{"sqrtPriceX96", nil}, {"tick", nil}, {"liquidity", nil}, {"fee growth", []string{"feeGrowthGlobal0X128"}}, {"ticks", nil}, {"positions", nil},
	} {
		if !slices.ContainsFunc(append(field.by, field.name), func(name string) bool { return s.Fields[name] > 0 }) {
			s.NotCompared = append(s.NotCompared, field.name)
		}
	}
}

// enough is how many ops an ability must be compared on. In a run that offers
// it few, a tenth of those will do.
const enough = 20

func needed(t lockstep.Trial) uint64 { return min(enough, (t.Offered+9)/10) }

// withoutAmounts are the abilities of which a tolerance leaves nothing to compare.
var withoutAmounts = []string{"flash", "setFeeProtocol", "setProtocolFee", "updateDynamicLPFee", "increaseObservationCardinalityNext", "observe", "snapshotCumulativesInside"}

// settle lists the simulator on each profile that it declares. With usersOps, all ops were the user's own.
func (s *Simulator) settle(owed *verdict.Ledger, isShard, usersOps bool) {
	for _, one := range s.each() {
		one.settleAbilities(owed, isShard)
		one.settleBooks(owed, isShard, usersOps)
	}
	for _, profile := range s.Profiles {
		name := "the simulator's profile " + profile
		if slices.ContainsFunc(s.each(), func(one *Simulator) bool { return one.Profile == profile }) {
			owed.Put(verdict.Duty{Kind: verdict.Ability, Name: name})
		} else {
			owed.Allow(verdict.Ability, name, "this run did not cover it; a whole gate without --contracts does")
		}
	}
}

// settleAbilities lists the simulator, and each ability that it declares, with how far they were compared.
func (s *Simulator) settleAbilities(owed *verdict.Ledger, isShard bool) {
	s.listNotCompared()
	if isShard && s.Compared+s.declined() == 0 {
		owed.Allow(verdict.Subject, "the simulator"+s.where(), "this shard has no op for it")
	} else {
		owed.Put(verdict.Duty{Kind: verdict.Subject, Name: "the simulator" + s.where(), Need: 1, Done: s.Compared, Reason: s.idleness()})
	}
	if s.Abilities == nil && s.Compared > 0 {
		return // The report is from before abilities were counted.
	}
	swaps := []string{"exactInput", "exactOutput"}
	quotes := slices.ContainsFunc(swaps, func(ability string) bool {
		return s.Abilities[ability].Compared >= max(needed(s.Abilities[ability]), 1)
	})
	for _, ability := range s.Supports {
		trial := s.Abilities[ability]
		d := verdict.Duty{Kind: verdict.Ability, Name: "the simulator's " + ability + s.where(), Status: verdict.Allowed, Need: needed(trial), Done: trial.Compared}
		if s.EveryTick && (ability == scope.SqrtPriceAtTick || ability == scope.TickAtSqrtPrice) {
			d.Need = trial.Offered
		}
		shortfall := fmt.Sprintf("it was compared on %s of the %s offered", number.Count(trial.Compared), number.Plural(trial.Offered, "op"))
		switch {
		case (ability == scope.PriceLimit || ability == scope.FeeChange) && !slices.ContainsFunc(swaps, func(swap string) bool { return slices.Contains(s.Supports, swap) }):
			d.Status, d.Need, d.Reason = verdict.NotChecked, 1, "it is declared without exactInput or exactOutput"
		case trial.Offered > 0 && d.Done >= d.Need, trial.Offered == 0 && ability == "initialize" && s.State == "ops" && s.Compared > 0:
			d.Status = verdict.Checked
		case isShard:
			d.Reason = "that is judged when the shards are merged"
		case trial.Offered == 0 && s.Drawn && s.Domain != "" && ability != scope.FeeChange:
			d.Status, d.Need, d.Reason = verdict.NotChecked, 1, "no op within its domain was found that shows it: widen the domain, or do not declare it"
		case trial.Offered == 0:
			d.Reason = "none of the ops that were asked for shows it"
		case s.Tolerance != "" && slices.Contains(withoutAmounts, ability):
			d.Reason = "--tolerance compares amounts alone"
		case s.Undeclared && quotes:
			d.Reason = shortfall + "; a Go simulator need not take every kind of swap"
		default:
			d.Status, d.Reason = verdict.NotChecked, fmt.Sprintf("%s, and %d are needed: answer more, return a field that they have, or do not declare it", shortfall, d.Need)
		}
		owed.Put(d)
	}
}

func (s *Simulator) idleness() string {
	if s.Outside > 0 && s.declined() == 0 {
		return "no op that it takes was within its domain, so nothing of it was compared"
	}
	return "it answered no op, so nothing of it was compared"
}

// unseenChanges names the declared changes of liquidity, unless their effect on the ticks was compared.
func (s *Simulator) unseenChanges() string {
	if s.Effects > 0 {
		return ""
	}
	return strings.Join(slices.DeleteFunc([]string{"mint", "burn", "modifyLiquidity"}, func(op string) bool { return s.Abilities[op].Compared == 0 }), " and ")
}

// settleBooks lists what was not seen of the state that the simulator keeps.
func (s *Simulator) settleBooks(owed *verdict.Ledger, isShard, usersOps bool) {
	if ops := s.unseenChanges(); ops != "" && !isShard && s.State != "" {
		owed.Allow(verdict.Ability, "the effect of the simulator's "+ops+s.where(),
			`nothing showed what they do to its ticks: return "ticks", or have it swap on its own state, with "state": "ops" or "keeps": "state"`)
	}
	if s.Unreached == 0 {
		return
	}
	name := "the ops beyond the simulator's reach" + s.where()
	why := number.Plural(s.Unreached, "op") + " came after one that it did not take, or on a start that ops cannot build; see what it does not support"
	if usersOps {
		owed.Miss(verdict.Ability, name, why)
	} else {
		owed.Allow(verdict.Ability, name, why)
	}
}

func (s *Simulator) declined() (ops uint64) {
	for _, n := range s.Declined {
		ops += n
	}
	return ops
}

// agreement is the summary of a pass.
func (s *Simulator) agreement() string {
	total, unseen := &Simulator{Tolerance: s.Tolerance, Domain: s.Domain}, ""
	for _, one := range s.each() {
		total.Merge(&one.GuestStats)
		unseen = cmp.Or(unseen, one.unseenChanges())
	}
	known := s.State != "" // An older report has not counted effects.
	s = total
	summary := "the simulator agrees with the bytecode to the wei on " + number.Plural(s.Compared, "op")
	if s.Inexact > 0 {
		summary = fmt.Sprintf("the simulator is within %s of the bytecode on %s", s.Tolerance, number.Plural(s.Compared, "op"))
	}
	if s.Domain != "" {
		summary += " within its domain"
	}
	if unseen != "" && known {
		summary += "; nothing showed the effect of its " + unseen
	}
	if n := s.declined(); n > 0 {
		summary += fmt.Sprintf("; it declined %s more, %.3g%% of those offered", number.Count(n), 100*float64(n)/float64(n+s.Compared))
	}
	return summary
}

func (s *Simulator) tables(passed bool) (all []Table) {
	if s == nil {
		return nil
	}
	for _, one := range s.each() {
		all = append(all, one.table(passed))
	}
	return all
}

func (s *Simulator) table(passed bool) (t Table) {
	if t.Title = "Simulator: " + s.Name + s.where(); s.Contracts != nil {
		t.Add("bytecode", fmt.Sprintf("%s (code hash %.10s)", s.Contracts.Name, s.Contracts.Hash))
	}
	t.Add("compared", number.Plural(s.Compared, "op")+" on "+cmp.Or(strings.Join(slices.Sorted(maps.Keys(s.Fields)), ", "), "no field"))
	for _, ability := range s.Supports {
		if trial := s.Abilities[ability]; trial.Compared > 0 {
			t.Add("", fmt.Sprintf("%s: %s of %s", ability, number.Count(trial.Compared), number.Count(trial.Offered)))
		}
	}
	if s.Ordinary > 0 {
		t.Add("", "ordinary: "+number.Count(s.Ordinary))
	}
	if s.Domain != "" {
		t.Add("domain", fmt.Sprintf("%s; %s outside it not sent", s.Domain, number.Plural(s.Outside, "op")))
	}
	if len(s.NotCompared) > 0 {
		t.Add("not compared", strings.Join(s.NotCompared, ", "))
	}
	for _, reason := range slices.Sorted(maps.Keys(s.Declined)) {
		t.Add("declined", number.Plural(s.Declined[reason], "op")+": "+reason)
	}
	if s.Tolerance != "" {
		t.Add("tolerance", fmt.Sprintf("%s; %s inexact within it", s.Tolerance, number.Plural(s.Inexact, "answer")))
	}
	if s.WorstWei > 0 && passed { // A finding has its own, with the case.
		t.Add("worst error", fmt.Sprintf("%.6g wei; as a share of the amount, %.4g basis points", s.WorstWei, s.WorstBasisPoints))
		if s.Ordinary > 0 {
			t.Add("", fmt.Sprintf("on ordinary ops, %.4g basis points", s.WorstOrdinary))
		}
	}
	if s.WorstWei > 0 {
		t.Add("overquotes", number.Plural(s.Overquotes, "answer")+" promised the trader more than the pool gives")
	}
	return t
}
