package replay

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// guesses is what had to be assumed about one pool of an export. A guess may
// lead to a pass, but a mismatch that one could explain is no divergence. A nil
// *guesses has none.
type guesses struct {
	files *Files
	// columnFee is set while the fee is a column's, and no swap has borne it out.
	columnFee bool
	spacing
	// unknownHook is set for a v4 pool whose key is not known.
	unknownHook bool
	// skippedToStart is set if rows were left out between no known block and the start.
	skippedToStart bool
	// openKind and openInput tell of the first event whose kind was not borne
	// out, and the first whose liquidity may have lost digits.
	openKind, openInput string
	// roundedStart is set while the price is a starting one that looks rounded.
	roundedStart bool

	inference
}

// tellingInput is the size, in bits, of a swap's input on which another fee shows as more than rounding.
const tellingInput = 32

// kind says that the event's kind is a guess, and how to settle it; or returns "".
func (g *guesses) kind(e *export.Event) string {
	if g == nil || g.files.KindGuess(e) == "" {
		return ""
	}
	return "its kind is a guess: " + g.files.KindGuess(e)
}

// otherKind returns a Mint that was a guess as a Burn, or the reverse, if it matches as that.
func (g *guesses) otherKind(before *reference.Pool, e *export.Event) *export.Event {
	if e.Kind != reference.Mint && e.Kind != reference.Burn || g.kind(e) == "" {
		return nil
	}
	other := e.As(reference.Mint + reference.Burn - e.Kind)
	if !g.matches(&other, before, false) {
		return nil
	}
	return &other
}

// untried takes a Mint or a Burn that has changed the pool without being compared.
func (g *guesses) untried(e *export.Event) {
	if guess := g.files.KindGuess(e); guess != "" && g.openKind == "" {
		g.openKind = fmt.Sprintf("the kind of %s is a guess: %s", placeOf(e, g.files.Where), guess)
	}
	g.noteLiquidity(e)
}

func (g *guesses) noteLiquidity(e *export.Event) {
	if g.openInput == "" && g.files.MayBeRounded(e, sizeField(e)) {
		g.openInput = fmt.Sprintf("the amount of %s looks rounded by a spreadsheet or a float: export it as text", placeOf(e, g.files.Where))
	}
}

func (g *guesses) startAt(price uint256.Int) {
	g.roundedStart = lostDigits(price.ToBig())
}

// matched takes an event that the replay has borne out.
func (g *guesses) matched(t *machine.Transition, e *export.Event, how candidate) {
	if g == nil {
		return
	}
	switch e.Kind {
	case reference.Initialize:
		g.startAt(t.Op.SqrtPriceX96)
		g.roundedStart = g.roundedStart && !e.Raw || g.files.MayBeRounded(e, "sqrtPriceX96")
	case reference.Mint, reference.Burn, reference.ModifyLiquidity:
		if g.noteLiquidity(e); g.openKind == "" && g.otherKind(&t.Before, e) != nil {
			g.untried(e)
		}
	case reference.Swap:
		g.columnFee = g.columnFee && !tellsFee(t)
		g.noteSwap(t, e)
		g.roundedStart = how.how == byPriceLimit && g.files.MayBeRounded(e, "sqrtPriceX96")
	}
}

func tellsFee(t *machine.Transition) bool {
	in, _ := t.Op.Tokens()
	paid := t.Result.Amount[in].Abs()
	return t.Op.Kind == reference.Swap && paid.BitLen() > tellingInput
}

// doubts names each guess that may be why an event does not match, and how to settle it.
func (g *guesses) doubts(t *machine.Transition, e *export.Event, m mismatch, wholePast bool) ([]string, error) {
	if g == nil {
		return nil, nil
	}
	// What is collected depends on all that went before.
	collects := e.Kind == reference.Collect || e.Kind == reference.CollectProtocol
	slight := t.Result.Err == nil && m.slight()
	all := []string{g.kind(e), g.openKind, g.openInput, g.spacingDoubt(t, e, slight, wholePast)}
	add := func(holds bool, doubt string) {
		if holds {
			all = append(all, doubt)
		}
	}
	add(g.roundedStart, "the starting price looks rounded by a spreadsheet or a float")
	add(g.columnFee && (collects || e.Kind == reference.Flash || e.Kind == reference.Swap && (!slight || !tellsFee(t))),
		fmt.Sprintf("the fee, %d, is a guess from a column: give it with --fee", t.Before.Config().Fee))
	if e.Kind == reference.Swap && !slight {
		fee, fits := g.otherFee(&t.Before, e)
		add(fits && fee != t.Before.Config().Fee, fmt.Sprintf("the swap matches with --fee %d", fee))
		add(g.unknownHook && tradesNothing(e, new(t.Before.State().SqrtPriceX96)), "a hook may have filled it, and the pool's is not known: add its Initialize to the export")
	}
	add(g.skippedToStart, "that the start is the state at --from is a guess: give a pool file with its block")
	add(g.files.UsualFamily && (e.Kind == reference.CollectProtocol || e.Kind == reference.SetFeeProtocol),
		"that the pool is Uniswap's is a guess: say which it is with --contracts uniswap or --contracts pancakeswap")

	const order = "the order within block %d is a guess: export the log index"
	if slight { // Only this is worth reading the export again.
		block, tied, err := g.firstTie(e, collects)
		if err != nil {
			return nil, err
		}
		add(tied, fmt.Sprintf(order, block))
	} else {
		add(!e.HasIndex, fmt.Sprintf(order, e.Block))
	}
	return slices.DeleteFunc(all, func(doubt string) bool { return doubt == "" }), nil
}

// standing returns the guesses that an end state may not bear out, although every event has.
func (g *guesses) standing(ordered bool) []string {
	all := []string{g.openKind, g.openInput}
	if g.usualSpacing && len(g.long) > 0 {
		all = append(all, "the tick spacing is a guess from the fee: give it with --tick-spacing")
	}
	if !ordered {
		all = append(all, "the order within a block is a guess: export the log index")
	}
	return slices.DeleteFunc(all, func(doubt string) bool { return doubt == "" })
}

// usualFees are those of Uniswap's and PancakeSwap's tiers.
var usualFees = []uint32{100, 500, 2500, 3000, 10000}

// otherFee returns a usual fee with which a swap matches, if there is one.
func (in *inference) otherFee(p *reference.Pool, e *export.Event) (uint32, bool) {
	config, state := p.Config(), p.State()
	for _, config.Fee = range usualFees {
		if e.V4 {
			state.LPFee = config.Fee
		}
		if in.matches(e, new(p.Amended(config, state)), false) {
			return config.Fee, true
		}
	}
	return 0, false
}

// firstTie returns the event's block, or if asked an earlier one, if it has
// two events of the pool whose order the export does not give.
func (g *guesses) firstTie(of *export.Event, earlier bool) (block uint64, tied bool, err error) {
	var last *export.Event
	for e, err := range g.files.Events() {
		switch {
		case err != nil:
			return 0, false, err
		case e.Pool != of.Pool || e.Block < of.Block && !earlier:
			continue
		case e.Block > of.Block:
			return 0, false, nil
		case last != nil && last.Block == e.Block && (last.HasIndex != e.HasIndex || !e.HasIndex && last.Index == e.Index):
			return e.Block, true, nil
		}
		last = cmp.Or(last, new(export.Event))
		*last = *e
	}
	return 0, false, nil
}
