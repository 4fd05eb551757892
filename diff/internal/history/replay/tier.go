package replay

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// tierUse follows the fee and the spacing that the user gave. A PoolCreated row
// outranks them, since they may be meant for another pool of the export.
type tierUse struct {
	feeHolds, spacingHolds bool
	// last is the tier of the last pool that was started, if one was.
	last *export.Tier
}

// unusedTier refuses a fee or a spacing that no pool has.
func (f *Files) unusedTier() error {
	switch {
	case f.last == nil:
	case f.Fee != nil && !f.feeHolds:
		return fmt.Errorf("--fee %d is that of no pool in the export: a PoolCreated row gives %d", *f.Fee, f.last.Fee)
	case f.TickSpacing != 0 && !f.spacingHolds:
		return fmt.Errorf("--tick-spacing %d is that of no pool in the export: a PoolCreated row gives %d", f.TickSpacing, f.last.TickSpacing)
	}
	return nil
}

// blank returns the event's pool before it is initialized.
func (h *history) blank(e *export.Event) (*fixtures.Pool, error) {
	file := &fixtures.Pool{Name: "the export's pool", Profile: h.runner.Target.Pool().Profile, Time: cmp.Or(e.Time, fixtures.DefaultTime)}
	if e.Pool != (reference.Address{}) {
		file.Name = e.Pool.String()
	}
	if start := h.files.Start; start != nil {
		file.Name, file.Tokens = cmp.Or(start.Name, file.Name), start.Tokens
	}
	tier, err := h.tier(e)
	file.Source, file.Fee, file.TickSpacing = file.Name, tier.Fee, tier.TickSpacing
	return file, err
}

// tier returns the fee and the spacing of the event's pool.
func (h *history) tier(e *export.Event) (export.Tier, error) {
	f := h.files
	tier, known := f.Tiers[e.Pool]
	switch {
	case f.Start != nil:
		h.guesses.usualSpacing = f.UsualSpacing
		return export.Tier{Fee: f.Start.Fee, TickSpacing: f.Start.TickSpacing}, nil
	case tier.FromFactory:
	case f.Fee != nil:
		if *f.Fee != tier.Fee {
			tier = export.Tier{Fee: *f.Fee}
		}
	case len(f.Tiers) == 0:
		return tier, errors.New("the export has no PoolCreated event and no fee column: give the fee with --fee, in millionths, such as 3000 for 0.3%")
	case !known:
		return tier, h.fail(e, "the export does not have this pool's fee: give it with --fee")
	default:
		h.guesses.columnFee = true
	}
	if !tier.FromFactory || tier.TickSpacing == 0 {
		tier.TickSpacing = cmp.Or(f.TickSpacing, tier.TickSpacing)
	}
	if tier.TickSpacing == 0 {
		tier.TickSpacing, h.guesses.usualSpacing = fixtures.StandardSpacing(tier.Fee), true
	}
	if tier.TickSpacing == 0 {
		return tier, fmt.Errorf("fee %d is not a standard tier: give the pool's spacing with --tick-spacing", tier.Fee)
	}
	f.tierUse = tierUse{f.feeHolds || f.Fee != nil && *f.Fee == tier.Fee, f.spacingHolds || f.TickSpacing == tier.TickSpacing, &tier}
	return tier, nil
}

// supersede takes an Initialize, from which the replay starts even if it was given another start.
func (h *history) supersede(e *export.Event) error {
	start, price := h.files.Start, e.Value("sqrtPriceX96")
	switch {
	case start == nil:
	case !h.files.JustInitialized:
		h.note("The export has the pool's Initialize, so %s gave only the fee, the spacing and the tokens.", start.Source)
	case start.SqrtPriceX96 != price:
		return fmt.Errorf("--sqrt-price contradicts %s, whose price is %v", placeOf(e, h.files.Where), &price)
	}
	return nil
}

// checkStart refuses a start whose tier is not that of its pool's PoolCreated row.
func (f *Files) checkStart(pool reference.Address) error {
	tier := f.Tiers[pool]
	if f.Start == nil || !tier.FromFactory {
		return nil
	}
	if f.UsualSpacing && tier.TickSpacing != 0 {
		f.Start.TickSpacing, f.UsualSpacing = tier.TickSpacing, false
	}
	if tier.Fee != f.Start.Fee || tier.TickSpacing != 0 && tier.TickSpacing != f.Start.TickSpacing {
		return fmt.Errorf("the start from %s has the fee %d and the spacing %d, but the export's PoolCreated row %d and %d",
			f.Start.Source, f.Start.Fee, f.Start.TickSpacing, tier.Fee, cmp.Or(tier.TickSpacing, f.Start.TickSpacing))
	}
	return nil
}
