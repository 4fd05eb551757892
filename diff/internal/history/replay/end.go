package replay

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/window"
	"github.com/diffharness/diffharness/reference"
)

// part is some of a pool's state that a file may leave out. A file that does
// has the defaults in its place, so those are taken for no statement.
type part struct {
	name string
	// fields matches the names of its records and fields.
	fields *regexp.Regexp
	given  func(s *reference.Snapshot) bool
}

var (
	oracle       = &part{"the oracle", regexp.MustCompile(`bservation|Cumulative|^seconds`), hasOracle}
	protocolFees = &part{"the protocol's fees", regexp.MustCompile(`^protocolFees`), func(s *reference.Snapshot) bool { return s.State.ProtocolFees != reference.Pair{} }}
)

var parts = []*part{
	oracle, protocolFees,
	{"the fee growth outside the ticks", regexp.MustCompile(`^feeGrowth(Outside|Inside)|^tokensOwed|^feesAccrued`), func(s *reference.Snapshot) bool {
		return slices.ContainsFunc(s.Ticks, func(t reference.Tick) bool { return t.Outside.FeeGrowthX128 != reference.Pair{} })
	}},
	{"the fee growth", regexp.MustCompile(`^feeGrowthGlobal`), hasFeeGrowth},
	{"the protocol's share", regexp.MustCompile(`^(feeProtocol|protocolFee)$`), func(s *reference.Snapshot) bool {
		return s.State.FeeProtocol != s.Config.Profile.InitialShares(s.Config.Fee)
	}},
	{"the ticks' gross liquidity", regexp.MustCompile(`^(liquidityGross|initialized|tickBitmap)$`), func(s *reference.Snapshot) bool {
		return hasOracle(s) || hasFeeGrowth(s) || slices.ContainsFunc(s.Ticks, func(t reference.Tick) bool { return t.LiquidityGross != t.LiquidityNet.Abs() })
	}},
}

func hasFeeGrowth(s *reference.Snapshot) bool { return s.State.FeeGrowthX128 != reference.Pair{} }

func hasOracle(s *reference.Snapshot) bool {
	return slices.ContainsFunc(s.Observations, func(o reference.Observation) bool { return !o.SecondsPerLiquidityX128.IsZero() })
}

// reconcileFile holds the replay's end against a pool file, in all that both it and the start have.
func (h *history) reconcileFile() error {
	file, ours := h.files.End, h.player.stand.Pool()
	state, err := file.State(ours.Config().Profile)
	if err != nil {
		return fmt.Errorf("%s: %w", file.Source, err)
	}
	if config := ours.Config(); file.Fee != config.Fee || file.TickSpacing != config.TickSpacing {
		return fmt.Errorf("%s has the fee %d and the spacing %d, but the pool that was replayed %d and %d", file.Source, file.Fee, file.TickSpacing, config.Fee, config.TickSpacing)
	}
	end := &ending{
		state: &state, pool: cmp.Or(h.player.file.Name, file.Source), block: cmp.Or(file.Origin.Block, h.player.previous), where: "in " + file.Source,
		has: h.comparable(&state), doubts: h.guesses.standing(!h.unordered),
	}
	if err := h.player.reconcile(end); err != nil {
		return err
	}
	h.files.reconciled.Done++
	return nil
}

// comparable returns what can be held against the end, and lists the rest as not checked.
func (h *history) comparable(end *reference.Pool) fieldSet {
	leaveOut := func(what, why string) { h.report.Owed.Allow(verdict.Ability, what+" at the end", why) }
	var unknown []*regexp.Regexp
	for _, p := range parts {
		if end.Config().Profile == reference.UniswapV4 && (p == oracle || p == protocolFees) {
			continue // A v4 pool has neither.
		}
		if why := h.lacks(p, end); why != "" {
			leaveOut(p.name, why)
			unknown = append(unknown, p.fields)
		}
	}
	known := end.Config().UsableTicks()
	for _, w := range []*reference.Range{h.window, h.files.End.Window} {
		if w != nil {
			known = reference.Range{TickLower: max(known.TickLower, w.TickLower), TickUpper: min(known.TickUpper, w.TickUpper)}
			leaveOut("the ticks far from the price", fmt.Sprintf("the start and the end both have only those from %d to %d", known.TickLower, known.TickUpper))
		}
	}
	whole, listed := known == end.Config().UsableTicks(), map[reference.PositionKey]bool{}
	for p := range end.Positions() {
		listed[p.PositionKey] = !isAnonymous(p.PositionKey)
	}
	if !h.player.wholePast && slices.Contains(slices.Collect(maps.Values(listed)), true) {
		leaveOut("the positions", "the start, or the lack of owners, leaves their past unknown")
	}

	byLogs := logged(end.Config())
	return func(key machine.Key, field string) bool {
		if key.Getter == machine.Ticks && !window.Has(known, key.Index) || key.Getter == machine.TickBitmap && !whole ||
			key.Getter == machine.Positions && (!h.player.wholePast || !listed[key.Position]) {
			return false
		}
		return byLogs(key, field) && !slices.ContainsFunc(unknown, func(r *regexp.Regexp) bool { return r.MatchString(field) || r.MatchString(key.Getter.String()) })
	}
}

// lacks returns why a part cannot be compared, or "".
func (h *history) lacks(p *part, end *reference.Pool) string {
	start := h.start.Snapshot()
	isNew := len(start.Ticks) == 0 && !hasFeeGrowth(&start)
	switch {
	case !p.given(new(end.Snapshot())):
		return h.files.End.Source + " has none"
	case p == oracle && h.timeless:
		return "the export does not have the time of every event"
	case !p.given(&start) && (!isNew || p == oracle && start.State.Initialized()):
		return "the start has none"
	case p == protocolFees && !h.player.wholePast:
		return "the start leaves unknown what was collected"
	}
	return ""
}
