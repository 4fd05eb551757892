package replay

import (
	"context"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// Between two usable ticks the liquidity cannot change. A swap that stays there
// depends on nothing but the price before it, which the last swap has logged,
// and the liquidity, which it logs itself. So it can be checked on a pool that
// has just those.

// lone is what is known of a pool whose swaps are checked alone.
type lone struct {
	// at is where the last swap has left it, and like its parameters, once there has been one.
	at   standing
	like *fixtures.Pool
	// tied are the last swaps, whose order among themselves the export does not give.
	tied []export.Event
	// unexplained is set once the liquidity has changed by more than the export's rows account for.
	unexplained bool
}

var (
	notASwap  = export.Omission{What: "other than swaps", Why: "--swaps-only leaves them out"}
	firstSwap = export.Omission{What: "at the start", Why: "a pool's first swap sets the price, and is not itself checked"}
	idleSwap  = export.Omission{What: "that traded nothing", Why: "a hook has filled them"}
	crossers  = export.Omission{What: "across a usable tick", Why: "swaps alone do not tell the liquidity on the way, so they are only held to their prices"}
	unsized   = export.Omission{What: "of unknown liquidity", Why: "none was found that gives the swap, so they are only held to their prices"}
)

// playAlone takes the events in their order.
func (h *history) playAlone(ctx context.Context, e *export.Event) (err error) {
	from := h.at
	if _, priced := e.Get("sqrtPriceX96"); priced {
		if h.at, err = standingAfter(e, &from); err != nil {
			return h.fail(e, "%v", err)
		}
	} else if change, changes := e.Change(); changes && positionOf(e).Holds(h.at.tick) {
		h.at.liquidity = uint256.Int(reference.Int(h.at.liquidity).Add(change))
	}
	if e.Kind != reference.Swap {
		h.skip(e, notASwap)
		return nil
	}

	h.report.Swaps++
	switch {
	case from.price.IsZero():
		h.skip(e, firstSwap)
	case e.V4 && tradesNothing(e, &from.price):
		h.skip(e, idleSwap)
	default:
		return h.checkAlone(ctx, e, from)
	}
	return nil
}

// checkAlone replays a swap if one liquidity gives all of it, and otherwise holds it to its prices.
func (h *history) checkAlone(ctx context.Context, e *export.Event, from standing) error {
	file, err := h.charging(e)
	if err != nil {
		return err
	}
	m := h.moveOf(e, from, h.at)
	certain := m.to.sized && !m.crosses()
	h.unexplained = h.unexplained || certain && from.sized && from.liquidity != m.to.liquidity
	state, matches := h.stretchFor(&file, m, e)
	if !matches && certain && state != nil && !e.Raw {
		if other, fits := h.unsizedFit(&file, m, *e); fits {
			return h.fail(e, "it matches with the liquidity %v, and not with its own, %v: if that column holds something else, leave it out with --column liquidity=ignore",
				&other, &m.to.liquidity)
		}
	}
	if matches || certain && state != nil {
		h.at.liquidity = state.State().Liquidity
		return h.playOn(ctx, &file, state, e)
	}

	seen := h.files.Seen
	m.from.sized = from.sized && e.HasIndex && !h.unexplained && (seen[reference.Mint] && seen[reference.Burn] || seen[reference.ModifyLiquidity])
	switch {
	case !m.possible():
		return h.fail(e, "no liquidity gives its amounts between the price before it, %v, and its own, at the fee %d and the tick spacing %d: "+
			"an event is probably missing or out of order, or else --fee, --tick-spacing or --column liquidity=ignore is needed", &from.price, m.fee, m.spacing)
	case m.crosses():
		h.skip(e, crossers)
	case h.lostDigits != "":
		return h.fail(e, "no liquidity was found that gives it")
	default:
		h.skip(e, unsized)
	}
	return nil
}

func (h *history) moveOf(e *export.Event, from, to standing) move {
	m := move{from: from, to: to, paid: e.Paid(), fee: h.like.Fee, spacing: h.like.TickSpacing}
	if fee, logged := e.Get("fee"); logged {
		m.fee = uint32(fee[0])
	}
	return m
}

// stretchFor returns a pool of one liquidity, and whether the swap matches on it. It returns nil if no pool can have that.
func (h *history) stretchFor(file *fixtures.Pool, m move, e *export.Event) (state *reference.Pool, matches bool) {
	for _, liquidity := range m.liquidities() {
		if state = h.stretch(file, m.from, liquidity); state != nil && h.guesses.matches(e, state, false) {
			return state, true
		}
	}
	return state, false
}

// unsizedFit returns the liquidity with which a swap within one stretch matches, if that is far from the logged one.
func (h *history) unsizedFit(file *fixtures.Pool, m move, e export.Event) (uint256.Int, bool) {
	logged := m.to.liquidity
	e.Drop("liquidity")
	m.to.sized = false
	state, matches := h.stretchFor(file, m, &e)
	if !matches {
		return uint256.Int{}, false
	}
	fitting := state.State().Liquidity
	return fitting, !difference{"liquidity", fitting.ToBig(), logged.ToBig()}.slight()
}

// charging returns the parameters of a pool without a hook that charges a swap what it has logged.
func (h *history) charging(e *export.Event) (fixtures.Pool, error) {
	file := *h.like
	file.Hooks = reference.Address{}
	word, logged := e.Get("fee")
	switch fee := uint32(word[0]); {
	case !logged && file.Fee == reference.DynamicFee:
		return file, h.fail(e, noFee)
	case !logged:
	case file.Fee == reference.DynamicFee:
		file.Fee = fee
	default:
		_, most := reference.UniswapV4.ShareRange()
		share := leastFor(fee, most, func(share uint32) uint32 { return swapFee(file.Fee, share) })
		if file.ProtocolFee = [2]uint32{share, share}; swapFee(file.Fee, share) != fee {
			return file, h.fail(e, "its fee is %d, which no protocol fee makes of the pool's, %d: give that with --fee", fee, file.Fee)
		}
	}
	return file, nil
}

// stretch is stretched, but returns the player's own pool if that will do.
func (h *history) stretch(file *fixtures.Pool, at standing, liquidity uint256.Int) *reference.Pool {
	if p := h.player; p != nil && p.file.Fee == file.Fee {
		if s := p.stand.Pool().State(); s.SqrtPriceX96 == at.price && s.Tick == at.tick && s.Liquidity == liquidity && (file.Profile != reference.UniswapV4 || s.FeeProtocol == file.ProtocolFee) {
			return p.stand.Pool()
		}
	}
	return stretched(*file, at, liquidity)
}

// stretched returns a pool that has one liquidity at every price, or nil if none can.
func stretched(file fixtures.Pool, at standing, liquidity uint256.Int) *reference.Pool {
	if file.SqrtPriceX96 = at.price; !liquidity.IsZero() {
		key := reference.PositionKey{Owner: fixtures.Provider, Range: reference.Config{TickSpacing: file.TickSpacing}.UsableTicks()}
		file.Positions = []fixtures.Position{{PositionKey: key, Liquidity: liquidity}}
	}
	pool, err := file.State(file.Profile)
	s := pool.State()
	if s.Tick = at.tick; err != nil || s.Liquidity != liquidity {
		return nil
	}
	return new(pool.Amended(pool.Config(), s))
}

func (h *history) playOn(ctx context.Context, file *fixtures.Pool, state *reference.Pool, e *export.Event) (err error) {
	switch {
	case h.player == nil:
		if err = h.seat(ctx, snapshotOf(state, file), false); err == nil {
			h.player.mayHaveHook = h.player.mayHaveHook || h.like.Hooks != reference.Address{}
			h.player.feeIsLogged = h.like.Fee == reference.DynamicFee
		}
	case state != h.player.stand.Pool():
		err = h.player.enter(ctx, snapshotOf(state, file))
	}
	if err != nil {
		return err
	}
	return h.play(e)
}
