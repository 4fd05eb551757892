package finding

import (
	"cmp"
	"fmt"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
)

// The most of a reproducer that a finding shows.
const maxOpsShown, maxPositionsShown = 12, 4

// Describe puts a failure in words.
func Describe(f *lockstep.Failure) report.Finding {
	scenario := f.Scenario
	finding := report.Finding{
		Message: f.String(), Kind: f.Kind(), Source: f.Source, Allow: f.Allow, Count: 1, Hint: f.Traits.Hint(), Detail: f.Detail,
		Start: describeStart(scenario), Length: len(scenario.Steps), Tokens: report.TokensOf(scenario), Rows: f.Rows,
	}
	if f.Ordinary {
		finding.Ordinary = new(true)
	}
	if (f.Ordinary || f.OwnPool) && scenario.Name != "" {
		finding.Start = append([]string{scenario.Name}, finding.Start...)
	}
	for _, step := range scenario.Steps[max(finding.Length-maxOpsShown, 0):] {
		finding.Ops = append(finding.Ops, fixtures.Describe(&step.Op))
	}
	if finding.Place = f.Place; f.Place != nil {
		finding.Message = f.Place.String() + ": " + finding.Message
	} else if !f.Audited && finding.Length > 0 {
		finding.Message = fmt.Sprintf("op %d (%s): %s", finding.Length, finding.Ops[len(finding.Ops)-1], finding.Message)
	}
	if f.Source == lockstep.Expectation {
		finding.Message = scenario.Source + ": " + finding.Message
		finding.Start = append([]string{cmp.Or(scenario.Source, scenario.Name)}, finding.Start...)
	}
	var earlier []reference.Op
	for _, before := range f.Earlier {
		earlier = append(earlier, before.Ops()...)
	}
	if len(earlier) > 0 {
		finding.Detail = fmt.Sprintf("It shows only if the same process has had %s before, which the reproducer holds. The last is: %s\n%s",
			number.Plural(len(earlier), "request"), fixtures.Describe(&earlier[len(earlier)-1]), finding.Detail)
	}
	return finding
}

func describeStart(p *fixtures.Pool) []string {
	tier := fmt.Sprintf("fee=%d tickSpacing=%d", p.Fee, p.TickSpacing)
	if p.Profile == reference.UniswapV4 {
		tier = describeKey(p)
	} else if p.Time != fixtures.DefaultTime {
		tier += fmt.Sprint(" time=", p.Time)
	}
	switch {
	case p.History != nil:
		return []string{fmt.Sprintf("%s sqrtPriceX96=%v tick=%d, with %s and a past: see the file",
			tier, &p.History.State.SqrtPriceX96, p.History.State.Tick, number.Plural(len(p.History.Ticks), "tick"))}
	case p.SqrtPriceX96.IsZero():
		return []string{tier + ", not initialized"}
	}
	lines := []string{fmt.Sprintf("%s sqrtPriceX96=%v", tier, &p.SqrtPriceX96)}
	if len(p.Positions) > maxPositionsShown {
		return append(lines, number.Plural(len(p.Positions), "position"))
	}
	for _, position := range p.Positions {
		line := fmt.Sprintf("position [%d, %d) liquidity=%v", position.TickLower, position.TickUpper, &position.Liquidity)
		if position.Owner != fixtures.Trader {
			line += " owner=" + fixtures.AccountName(position.Owner)
		}
		if !position.Salt.IsZero() {
			line += " salt=" + position.Salt.Dec()
		}
		lines = append(lines, line)
	}
	return lines
}

// describeKey returns a v4 pool's key, and the fees that it starts with.
func describeKey(p *fixtures.Pool) string {
	shares, lpFee := p.ProtocolFee, p.LPFee
	if p.History != nil {
		shares, lpFee = p.History.State.FeeProtocol, p.History.State.LPFee
	}
	text := fmt.Sprintf("fee=%d tickSpacing=%d", p.Fee, p.TickSpacing)
	if p.Fee == reference.DynamicFee {
		text = fmt.Sprintf("fee=dynamic lpFee=%d tickSpacing=%d", lpFee, p.TickSpacing)
	}
	if p.Native {
		text += " native=true"
	}
	if p.Hooks != (reference.Address{}) {
		text += " hooks=" + p.Hooks.String()
	}
	for i, share := range shares {
		if share != 0 {
			text += fmt.Sprintf(" protocolFee%d=%d", i, share)
		}
	}
	return text
}
