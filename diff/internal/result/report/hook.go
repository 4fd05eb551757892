package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/check/hook"
	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
)

// Hook is what was learnt of a v4 hook.
type Hook struct {
	Name        string `json:"name"`
	Address     string `json:"address"`
	Permissions string `json:"permissions"`
	Deployed    string `json:"deployed"`
	// Pools are those that it accepts, of the Offered ones. Refusal is its answer to the first that it does not.
	Pools   []HookPool `json:"pools"`
	Offered int        `json:"poolsOffered"`
	Refusal string     `json:"poolRefusal,omitempty"`
	// NoLiquidity is its answer to providers, if it has refused them all.
	NoLiquidity string `json:"liquidityRefusal,omitempty"`
	MaxTake     string `json:"maxTake,omitempty"`
	hook.Stats
}

// HookPool is a kind of pool. Its fee is a number, or "dynamic".
type HookPool struct {
	Fee         string `json:"fee"`
	TickSpacing int32  `json:"tickSpacing"`
	Native      bool   `json:"native"`
}

// NewHook returns what a survey tells.
func NewHook(s *machine.Hook, limit hook.Limit) *Hook {
	h := &Hook{
		Name: s.Name, Address: s.Hook.String(), Permissions: s.Bits().String(), Deployed: s.Deployed,
		Pools: []HookPool{}, Offered: len(s.Offered), Refusal: s.Refusal, NoLiquidity: s.NoLiquidity, MaxTake: limit.String(),
	}
	for _, p := range s.Pools {
		fee := fmt.Sprint(p.Fee)
		if p.Fee == reference.DynamicFee {
			fee = "dynamic"
		}
		h.Pools = append(h.Pools, HookPool{fee, p.TickSpacing, p.Native})
	}
	return h
}

// enoughOps is how many ops must go through a hook for its figures to mean something, if a tenth of those offered is more.
const enoughOps = 20

// settle lists what a gate owes of a hook.
func (h *Hook) settle(owed *verdict.Ledger, isShard bool) {
	allowed := slices.ContainsFunc(*owed, func(d *verdict.Duty) bool { return d.Name == lockstep.NoLiquidity })
	switch {
	case len(h.Pools) == 0:
		owed.Miss(verdict.Subject, "the hook", fmt.Sprintf("it accepts none of the %s offered (%s): name one that it does with --hook-pool, "+
			"such as fee=2500,tickSpacing=50,currency1=ADDRESS", number.Plural(h.Offered, "pool"), h.Refusal))
		return
	case h.NoLiquidity != "" && !allowed:
		owed.Miss(verdict.Subject, "the hook", fmt.Sprintf("it takes no liquidity from outside (%s): give --hook-data if it wants some, "+
			"or --allow %s if it trades by itself", h.NoLiquidity, lockstep.NoLiquidity))
	}
	for _, group := range []struct {
		name  string
		kinds []hook.Kind
	}{{"swaps", hook.Taxed[:3]}, {"changes of liquidity", hook.Taxed[3:]}} {
		d := verdict.Duty{Kind: verdict.Ability, Name: group.name + " through the hook"}
		var offered uint64
		for _, kind := range group.kinds {
			if f := h.Kinds[kind]; f != nil {
				offered, d.Done = offered+f.Offered, d.Done+f.Accepted
			}
		}
		d.Need = min(max(offered/10, 1), enoughOps)
		d.Reason = fmt.Sprintf("only %s of %s went through: give --hook-data if it wants some", number.Count(d.Done), number.Count(offered))
		if !isShard && (h.NoLiquidity == "" || group.name == "swaps") {
			owed.Put(d)
		}
	}
}

func (h *Hook) describe(t *Table) {
	t.Add("Hook", h.Name+" at "+h.Address)
	t.Add("", h.Permissions)
	t.Add("Made", h.Deployed)
	if len(h.Pools) == 0 {
		return
	}
	var fees, spacings, pairs []string
	for _, p := range h.Pools {
		fees, spacings = append(fees, p.Fee), append(spacings, fmt.Sprint(p.TickSpacing))
		pairs = append(pairs, map[bool]string{false: "two tokens", true: "ether and a token"}[p.Native])
	}
	distinct := func(all []string) string {
		slices.SortFunc(all, func(a, b string) int { return cmp.Or(len(a)-len(b), strings.Compare(a, b)) })
		return strings.Join(slices.Compact(all), ", ")
	}
	t.Add("Accepts", fmt.Sprintf("%d of %s: fee %s; tick spacing %s; %s", len(h.Pools), number.Plural(h.Offered, "pool"), distinct(fees), distinct(spacings), distinct(pairs)))
	if len(h.Pools) < h.Offered && h.Refusal != "" {
		t.Add("", "to another it answers: "+h.Refusal)
	}
}

func span(r hook.Range, format func(float64) string) string {
	if low, high := format(r.Low), format(r.High); low != high {
		return low + " to " + high
	}
	return format(r.Low)
}

func whole(n float64) string { return number.Count(uint64(n)) }

func (h *Hook) tables() []Table {
	if h == nil || len(h.Kinds) == 0 {
		return nil
	}
	t := Table{Title: "What the hook does, against the same pool without it"}
	t.Add("", "ops", "refused", "its take", "gas that it adds")
	for _, kind := range hook.Kinds {
		f := h.Kinds[kind]
		if f == nil || f.Offered == 0 {
			continue
		}
		taken, gas := "", ""
		if f.Take.Count > 0 {
			taken = span(f.Take, hook.Bps) + " bps"
		}
		if gas = span(f.Gas, whole); f.Gas.Low != f.Gas.High {
			gas += ", mean " + number.Count(f.GasSum/f.Accepted)
		}
		t.Add(string(kind), number.Count(f.Offered), number.Count(f.Offered-f.Accepted), taken, gas)
	}
	rest := Table{Title: "Besides"}
	if fees := strings.Trim(strings.ReplaceAll(fmt.Sprint(h.Fees), " ", ", "), "[]"); len(h.Fees) == hook.MaxFees {
		rest.Add("LP fees set", "many, from "+span(h.FeeRange, whole)+" millionths")
	} else if h.FeeRange.High > 0 {
		rest.Add("LP fees set", fees+" millionths, on pools with a dynamic fee")
	}
	if h.Calls > 0 {
		rest.Add("its own calls", number.Count(h.Calls)+" to the manager, each followed by the reference")
	}
	rest.Add("out of reach", "a custom curve's own maths; vault shares; orders; what its owner can do")
	return []Table{t, rest}
}

// neededLimit returns the least whole --max-take that covers the cuts of some kinds, or "" if that is everything.
func (h *Hook) neededLimit(kinds []hook.Kind) string {
	most := 0.0
	for _, kind := range kinds {
		if f := h.Kinds[kind]; f != nil {
			most = max(most, f.Take.High)
		}
	}
	if bps := math.Ceil(most*10_000 - 1e-4); bps > 0 && bps <= 2000 {
		return fmt.Sprintf("%.0fbps", bps)
	}
	return ""
}
