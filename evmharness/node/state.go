package node

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// View is a pool at one block.
type View struct {
	Client *Client
	Block  Block
	// Address is the pool's or, for the v4 pool with ID and Key, its manager's.
	Address reference.Address
	ID      machine.Word
	Key     reference.PoolKey
	// Profile is needed by all but Code.
	Profile reference.Profile
	// Dialect, if set, is how the pool's getters differ from its family's.
	Dialect *machine.Dialect
}

// Name returns the pool's address, or its id.
func (v View) Name() string {
	if v.isV4() {
		return fmt.Sprintf("%#x", v.ID.Bytes32())
	}
	return v.Address.String()
}

// At returns the same pool at another block.
func (v View) At(ctx context.Context, block uint64) (_ View, err error) {
	v.Block, err = v.Client.Block(ctx, block)
	return v, err
}

// cachedTogether is the most reads that a killed run has to make again.
const cachedTogether = 2 * firstBatch

// read is fetch through the cache.
func (v View) read(ctx context.Context, calls []*call) (all []hexutil.Bytes, err error) {
	for group := range slices.Chunk(calls, cachedTogether-1) {
		id := sha256.New()
		for _, one := range group {
			id.Write(one.Params)
		}
		name := filepath.Join(v.folder(), fmt.Sprintf("%x", id.Sum(nil)))
		c := v.Client
		results, cached := loadCached[[]hexutil.Bytes](c.cache, name)
		if !cached || c.Fresh || len(results) != len(group) {
			if results, err = v.fetch(ctx, group); err != nil {
				return nil, err
			}
			// Nothing is also what a node gives for state that it lacks.
			if c.immutable && !slices.ContainsFunc(results, func(result hexutil.Bytes) bool { return len(result) == 0 }) {
				_ = storeCached(c.cache, name, results) // Reading does not depend on it.
			}
		}
		all = append(all, results...)
	}
	return all, nil
}

// folder is where the cache has the block's state.
func (v View) folder() string { return filepath.Join("calls", v.Block.Hash.Hex()) }

// fetch returns the bytes that each call gives; nil for one that reverts. It
// checks the block's hash after them, so that they can be cached under it.
func (v View) fetch(ctx context.Context, group []*call) (results []hexutil.Bytes, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("reading block %d: %w", v.Block.Number, err)
		}
	}()
	c, header := v.Client, blockCall(uint64(v.Block.Number))
	if err := c.do(ctx, append(slices.Clip(group), header)...); err != nil {
		return nil, err
	}
	results = make([]hexutil.Bytes, len(group))
	for i, one := range group {
		if one.fault == nil || one.fault.kind != reverted {
			if results[i], err = decode[hexutil.Bytes](c, one); err != nil {
				return nil, err
			}
		}
	}
	now, err := decode[Block](c, header)
	if err != nil {
		return nil, err
	}
	return results, v.Block.is(now.Hash)
}

func (v View) ethCall(to reference.Address, data []byte) *call {
	return newCall("eth_call", `{"to":"%v","data":"0x%x"},"%v"`, to, data, v.Block.Number)
}

// Code returns the code at the pool's address, which is empty before it is created.
// It is what a run gives its verdict on, so it never comes from the cache.
func (v View) Code(ctx context.Context) ([]byte, error) {
	results, err := v.fetch(ctx, []*call{newCall("eth_getCode", `"%v","%v"`, v.Address, v.Block.Number)})
	if err != nil {
		return nil, err
	}
	return results[0], nil
}

// Exists reports whether the pool has been created.
func (v View) Exists(ctx context.Context) (bool, error) {
	code, err := v.Code(ctx)
	if len(code) == 0 || !v.isV4() {
		return len(code) > 0, err
	}
	records, err := v.Records(ctx, []machine.Key{{Getter: machine.Slot0}})
	return err == nil && records[0] != machine.Record{}, err
}

// Scalars returns the keys of the records that take no argument. A v4 manager's
// protocol fees are for a currency, and so none of one pool's.
func (v View) Scalars() []machine.Key {
	return slices.DeleteFunc(slices.Clone(machine.Scalars[:]), func(key machine.Key) bool { return v.isV4() && key.Getter == machine.ProtocolFees })
}

// Records returns the records with the given keys.
func (v View) Records(ctx context.Context, keys []machine.Key) ([]machine.Record, error) {
	if v.isV4() {
		return v.storedRecords(ctx, keys)
	}
	calls := make([]*call, len(keys))
	for i, key := range keys {
		calls[i] = v.ethCall(v.Address, key.AppendCall(nil))
	}
	results, err := v.read(ctx, calls)
	if err != nil {
		return nil, err
	}
	records, dialect := make([]machine.Record, len(keys)), cmp.Or(v.Dialect, machine.NewDialect(v.Profile, nil))
	for i, key := range keys {
		if records[i], err = dialect.Decode(key, results[i]); err != nil {
			return nil, v.inconsistent(fmt.Errorf("%v %w", key, err))
		}
	}
	return records, nil
}

// inconsistent reports what no pool can hold, and forgets it, so that another run asks again.
func (v View) inconsistent(err error) error {
	v.forget()
	return fmt.Errorf("%w: what it gives for %s at block %d is not a pool's state: %w", ErrNode, v.Name(), v.Block.Number, err)
}

func (v View) forget() { _ = os.RemoveAll(filepath.Join(string(v.Client.cache), v.folder())) }

// Pool reads the pool's whole state. A chain cannot list positions, so only
// the given ones are read. The balances are what the pool owes, since a
// token's own may include gifts or rebase.
func (v View) Pool(ctx context.Context, positions []reference.PositionKey) (reference.Pool, error) {
	s := reference.Snapshot{Config: reference.Config{Profile: v.Profile}, State: reference.State{Time: uint32(v.Block.Time)}}
	keys := v.Scalars()
	if c, k := &s.Config, v.Key; v.isV4() {
		c.Currency, c.Fee, c.TickSpacing, c.Hooks = k.Currency, k.Fee, k.TickSpacing, k.Hooks
	} else {
		keys = append(keys, machine.Key{Getter: machine.Fee}, machine.Key{Getter: machine.TickSpacing})
	}
	if err := v.enter(ctx, &s, keys); err != nil {
		return reference.Pool{}, err
	}
	empty, err := reference.New(s.Config, s.State.Time)
	if err != nil {
		return empty, v.inconsistent(err)
	}
	if !s.State.Initialized() {
		return empty, nil
	}

	if keys, err = v.tickKeys(ctx, s.Config); err != nil {
		return empty, err
	}
	for index := range int32(s.State.ObservationCardinality) {
		keys = append(keys, machine.Key{Getter: machine.Observations, Index: index})
	}
	for _, key := range positions {
		keys = append(keys, machine.Key{Getter: machine.Positions, Position: key})
	}
	if err := v.enter(ctx, &s, keys); err != nil {
		return empty, err
	}
	s.Positions = slices.DeleteFunc(s.Positions, func(p reference.Position) bool { return p == reference.Position{PositionKey: p.PositionKey} })

	if err := v.checkObservations(&s); err != nil {
		return empty, err
	}
	pool, err := reference.Restore(s)
	if err != nil {
		return empty, v.inconsistent(err)
	}
	if err := v.checkClock(ctx, s); err != nil {
		return empty, err
	}
	s.State.Balance = pool.Liabilities()
	return reference.Restore(s)
}

func (v View) enter(ctx context.Context, s *reference.Snapshot, keys []machine.Key) error {
	records, err := v.Records(ctx, keys)
	for i, record := range records {
		if v.isV4() && keys[i].Getter == machine.Slot0 {
			enterSlot0(&s.State, record)
		} else {
			machine.Enter(s, keys[i], record)
		}
	}
	return err
}

// tickKeys reads the whole bitmap, and returns the keys of the ticks in it.
func (v View) tickKeys(ctx context.Context, config reference.Config) (ticks []machine.Key, err error) {
	var words []machine.Key
	for word := config.Word(q96.MinTick); word <= config.Word(q96.MaxTick); word++ {
		words = append(words, machine.Key{Getter: machine.TickBitmap, Index: word})
	}
	records, err := v.Records(ctx, words)
	for i, record := range records {
		for tick := range machine.TicksIn(record[0], words[i].Index, config.TickSpacing) {
			ticks = append(ticks, machine.Key{Getter: machine.Ticks, Index: tick})
		}
	}
	return ticks, err
}
