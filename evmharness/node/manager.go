package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// A v4 pool is no contract of its own. Its state is part of its manager's
// storage, which anyone may read, and its parameters are only in its first log.

func (v View) isV4() bool { return v.Profile == reference.UniswapV4 }

// slotsTogether is how many slots one call reads, for about 2 million gas.
const slotsTogether = 800

var extsload = machine.Selector("extsload(bytes32[])")

// storedRecords is Records for a v4 pool.
func (v View) storedRecords(ctx context.Context, keys []machine.Key) ([]machine.Record, error) {
	var family machine.V4
	var slots []machine.Word
	first, ends := machine.PoolSlot(v.ID), make([]int, len(keys))
	for i, key := range keys {
		slots = family.AppendSlots(slots, first, key)
		ends[i] = len(slots)
	}
	var calls []*call
	for group := range slices.Chunk(slots, slotsTogether) {
		data := machine.AppendWords(slices.Clone(extsload), machine.Uint(32), machine.Uint(len(group)))
		calls = append(calls, v.ethCall(v.Address, machine.AppendWords(data, group...)))
	}
	results, err := v.read(ctx, calls)
	if err != nil {
		return nil, err
	}

	const head = 2 // The list's offset and its length.
	values := make([]machine.Word, 0, len(slots))
	for _, output := range results {
		count := min(slotsTogether, len(slots)-len(values))
		if len(output) != 32*(head+count) {
			return nil, v.inconsistent(fmt.Errorf("extsload returned %d bytes for %d slots", len(output), count))
		}
		for i := range count {
			values = append(values, machine.WordAt(output, head+i))
		}
	}
	records, start := make([]machine.Record, len(keys)), 0
	for i, end := range ends {
		records[i], start = family.Unpack(keys[i].Getter, values[start:end]), end
	}
	return records, nil
}

// enterSlot0 is [machine.Enter] for the one record that v4 lays out otherwise.
func enterSlot0(s *reference.State, r machine.Record) {
	s.SqrtPriceX96, s.Tick, s.LPFee = r[0], int32(r[1][0]), uint32(r[3][0])
	s.FeeProtocol = reference.UniswapV4.UnpackShares(uint32(r[2][0]))
}

// PoolKey returns the key of a v4 pool that exists at the view's block. Only
// the pool's Initialize has it.
func (v View) PoolKey(ctx context.Context) (reference.PoolKey, error) {
	name := filepath.Join("keys", v.ID.Hex())
	if key, cached := loadCached[reference.PoolKey](v.Client.cache, name); cached && machine.PoolID(key) == v.ID {
		return key, nil
	}
	log, err := v.initialize(ctx)
	if err != nil {
		return reference.PoolKey{}, fmt.Errorf("looking for the pool's Initialize, which has its key: %w", err)
	}
	w, err := initializeV4.Decode(log.Raw())
	key := reference.PoolKey{Currency: [2]reference.Address{w[1].Bytes20(), w[2].Bytes20()}, Fee: uint32(w[3][0]), TickSpacing: int32(w[4][0]), Hooks: w[5].Bytes20()}
	if err != nil || machine.PoolID(key) != v.ID {
		return key, fmt.Errorf("%w: what it gives as the pool's Initialize, in block %d, has the key of another pool", ErrNode, log.Block)
	}
	_ = storeCached(v.Client.cache, name, key) // Reading does not depend on it.
	return key, nil
}

var initializeV4 = machine.EventTypeOf(reference.UniswapV4, reference.Initialize)

// maxSearchCalls bounds a search through the logs of a node that has pruned its state too.
const maxSearchCalls = 2000

// initialize finds the pool's first log. It asks for the whole chain at once. A
// node that refuses that is searched by its state, or else backwards through its logs.
func (v View) initialize(ctx context.Context) (*Log, error) {
	f, to := v.filter(initializeV4), uint64(v.Block.Number)
	span := to + 1
	for calls := range maxSearchCalls {
		from := to + 1 - min(span, to+1)
		request := f.call(from, to)
		err := v.Client.do(ctx, request)
		refused := request.fault != nil && from < to
		if calls == 0 && (refused || errors.Is(err, ErrNode)) {
			if block, failed := v.firstBlock(ctx); failed == nil {
				to, span = block, 1
				continue
			}
		}
		if err != nil {
			return nil, err
		}
		if refused {
			span = narrower(request.fault.text, from, to-from+1)
			continue
		}
		logs, err := decode[[]Log](v.Client, request)
		if err != nil {
			return nil, err
		}
		if logs = f.keep(logs, from, to); len(logs) > 0 {
			return &logs[0], nil
		}
		if from == 0 || span == 1 && calls == 1 {
			return nil, fmt.Errorf("%w: it has the pool's state, but not that log", ErrNode)
		}
		to = from - 1
	}
	return nil, fmt.Errorf("%w: it is not after block %d, and to look further back an archive node is needed", ErrNode, to)
}

// firstBlock finds by bisection the block in which the pool came to exist.
func (v View) firstBlock(ctx context.Context) (uint64, error) {
	absent, present := uint64(0), uint64(v.Block.Number)
	for present-absent > 1 {
		middle := absent + (present-absent)/2
		then, err := v.At(ctx, middle)
		if err != nil {
			return 0, err
		}
		switch exists, err := then.Exists(ctx); {
		case err != nil:
			return 0, err
		case exists:
			present = middle
		default:
			absent = middle
		}
	}
	return present, nil
}

// clockCode returns the block's time, when it is run as a creation.
const clockCode = "0x425f5260205ff3"

// checkTime is checkClock for a pool without an oracle. It passes a node that will not run the code.
func (v View) checkTime(ctx context.Context) error {
	request := newCall("eth_call", `{"data":%q},"%v"`, clockCode, v.Block.Number)
	if v.Client.post(ctx, []*call{request}) != nil || request.fault != nil {
		return ctx.Err()
	}
	word, _ := decode[looseWord](v.Client, request)
	seconds := uint32(machine.WordAt(word[:], 0)[0])
	return v.holdClock(ctx, cmp.Or(seconds, uint32(v.Block.Time)), "the clock of a call reads")
}
