package replay

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// tierUse follows the fee and the spacing that the user gave. The row of a pool's
// creation outranks them, since they may be meant for another pool of the export.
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
		return fmt.Errorf("--fee %d is that of no pool in the export: the row of its creation gives %d", *f.Fee, f.last.Fee)
	case f.TickSpacing != 0 && !f.spacingHolds:
		return fmt.Errorf("--tick-spacing %d is that of no pool in the export: the row of its creation gives %d", f.TickSpacing, f.last.TickSpacing)
	}
	return nil
}

// blank returns the event's pool before it is initialized.
func (h *history) blank(e *export.Event) (*fixtures.Pool, error) {
	file := &fixtures.Pool{Name: "the export's pool", Profile: h.runner.Target.Pool().Profile, Time: cmp.Or(e.Time, fixtures.DefaultTime)}
	if e.Pool != (export.Pool{}) {
		file.Name = e.Pool.String()
	}
	if start := h.files.Start; start != nil {
		file.Name, file.Tokens = cmp.Or(start.Name, file.Name), start.Tokens
	}
	tier, err := h.tier(e)
	file.Source, file.Fee, file.TickSpacing, file.Native = file.Name, tier.Fee, tier.TickSpacing, tier.Native
	if h.guesses.unknownHook = h.files.hookIsUnknown(e); tier.Hooks != nil {
		file.Hooks = *tier.Hooks
	} else if tier.Fee == reference.DynamicFee {
		file.Hooks = SomeHook
	}
	return file, err
}

// SomeHook stands in for an unknown one, since only a hook can set a dynamic fee. It has no callbacks.
var SomeHook = reference.Address{0: 0x40, 1: 0x0c}

func (f *Files) hookIsUnknown(e *export.Event) bool {
	return e.V4 && f.Tiers[e.Pool].Hooks == nil && (f.Start == nil || f.JustInitialized)
}

// tier returns the fee and the spacing of the event's pool.
func (h *history) tier(e *export.Event) (export.Tier, error) {
	f := h.files
	tier, known := f.Tiers[e.Pool]
	switch {
	case f.Start != nil:
		h.guesses.usualSpacing = f.UsualSpacing
		return export.Tier{Fee: f.Start.Fee, TickSpacing: f.Start.TickSpacing, Hooks: &f.Start.Hooks, Native: f.Start.Native}, nil
	case tier.Logged:
	case f.Fee != nil:
		if *f.Fee != tier.Fee {
			tier = export.Tier{Fee: *f.Fee}
		}
	case f.End != nil:
		tier = export.Tier{Fee: f.End.Fee, TickSpacing: f.End.TickSpacing}
	case f.SwapsOnly && !known:
		var err error
		if tier.Fee, err = h.fittingFee(e); err != nil {
			return tier, err
		}
	case len(f.Tiers) == 0:
		return tier, errors.New("the export has no row of the pool's creation, and no fee column: give the fee with --fee, in millionths, such as 3000 for 0.3%")
	case !known:
		return tier, h.fail(e, "the export does not have this pool's fee: give it with --fee")
	default:
		h.guesses.columnFee = true
	}
	if !tier.Logged || tier.TickSpacing == 0 {
		tier.TickSpacing = cmp.Or(f.TickSpacing, tier.TickSpacing)
	}
	if tier.TickSpacing == 0 && f.End != nil {
		tier.TickSpacing = f.End.TickSpacing
	} else if tier.TickSpacing == 0 {
		tier.TickSpacing, h.guesses.usualSpacing = fixtures.StandardSpacing(tier.Fee), true
	}
	if tier.TickSpacing == 0 && f.SwapsOnly { // That assumes nothing.
		tier.TickSpacing, h.guesses.usualSpacing = 1, false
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

// checkStart refuses a start whose tier is not that of its pool's creation.
func (f *Files) checkStart(pool export.Pool) error {
	tier := f.Tiers[pool]
	if f.Start == nil || !tier.Logged {
		return nil
	}
	if f.UsualSpacing && tier.TickSpacing != 0 {
		f.Start.TickSpacing, f.UsualSpacing = tier.TickSpacing, false
	}
	if tier.Hooks != nil && f.JustInitialized {
		f.Start.Hooks, f.Start.Native = *tier.Hooks, tier.Native
	} else if tier.Hooks != nil && *tier.Hooks != f.Start.Hooks {
		return fmt.Errorf("the start from %s has the hook %v, but the export's Initialize %v", f.Start.Source, f.Start.Hooks, *tier.Hooks)
	}
	if tier.Fee != f.Start.Fee || tier.TickSpacing != 0 && tier.TickSpacing != f.Start.TickSpacing {
		return fmt.Errorf("the start from %s has the fee %d and the spacing %d, but the row of the pool's creation %d and %d",
			f.Start.Source, f.Start.Fee, f.Start.TickSpacing, tier.Fee, cmp.Or(tier.TickSpacing, f.Start.TickSpacing))
	}
	return nil
}
