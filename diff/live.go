package diff

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/diff/internal/history/replay"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/evmharness/node"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/family"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Node names a pool on a chain. Only standard, read-only JSON-RPC is sent to
// the URL, and no part of it appears in a report, an error or the cache.
type Node struct {
	// Address is a v3 pool's address, or a v4 pool's id.
	URL, Address string
	// Block is the block to read the pool at: a number, [Safe] or [Finalized]; 0 is the latest.
	Block uint64
	// Manager is the address of a v4 pool's manager, if it is not the one on Ethereum.
	Manager string
}

// Safe and Finalized stand for the blocks that a node has under those tags, wherever a node's block is taken.
const (
	Safe uint64 = math.MaxUint64 - iota
	Finalized
)

var blockTags = map[uint64]string{0: "latest", Safe: "safe", Finalized: "finalized"}

// ErrNoVerdict marks an error of [Snapshot] for which the node, or an
// interruption, is the cause and not the input.
var ErrNoVerdict = errors.New("no snapshot")

// maxReorgs is how often a read starts again because its block was replaced.
const maxReorgs = 2

// names returns the pool and its manager, each of which is nil if it is not given.
func (n Node) names() (pool *export.Pool, manager *reference.Address, err error) {
	if n.Address != "" {
		p, ok := export.ParsePool(n.Address)
		if pool = &p; !ok {
			return nil, nil, fmt.Errorf("--address must be a v3 pool's address or a v4 pool's id, of 40 or 64 hexadecimal digits, not %d characters", len(n.Address))
		}
	}
	switch {
	case n.Manager == "":
		return pool, nil, nil
	case !common.IsHexAddress(n.Manager):
		return nil, nil, fmt.Errorf("--manager must be the address of a v4 manager, of 40 hexadecimal digits, not %d characters", len(n.Manager))
	case pool != nil && !pool.IsID():
		return nil, nil, errors.New("--manager is for a v4 pool, whose --address is its id of 64 hexadecimal digits")
	}
	return pool, new(reference.Address(common.HexToAddress(n.Manager))), nil
}

// visit calls read with the pool and its code, and again if the chain is reorganised meanwhile.
func (n Node) visit(ctx context.Context, o *Options, read func(node.View, *contracts.Pool) error) error {
	if n.URL == "" || n.Address == "" {
		return errors.New("a pool on a chain needs both --rpc and --address; there is no default node")
	}
	pool, manager, err := n.names()
	if err != nil {
		return err
	}
	client, err := node.Dial(ctx, n.URL, o.store().Folder())
	if err != nil {
		return err
	}
	for reorgs := 0; ; reorgs++ {
		v := node.View{Client: client, Address: pool.Address()}
		if pool.IsID() {
			v.Address, v.ID, v.Profile = *cmp.Or(manager, &machine.Manager), pool.ID(), reference.UniswapV4
		}
		code, err := n.locate(ctx, &v)
		if err == nil {
			err = read(v, code)
		}
		if !errors.Is(err, node.ErrReorg) || reorgs == maxReorgs {
			return err
		}
		client.Fresh = true
	}
}

// locate gives the view its block and its family, and returns the pool's code.
func (n Node) locate(ctx context.Context, v *node.View) (pool *contracts.Pool, err error) {
	if v.Block, err = blockOf(ctx, v.Client, n.Block); err != nil {
		return nil, err
	}
	code, err := v.Code(ctx)
	if err != nil {
		return nil, err
	}
	switch profile, _ := family.Identify(code); {
	case v.Profile == reference.UniswapV4 && profile != reference.UniswapV4:
		return nil, fmt.Errorf("there is no v4 manager at %v on chain %d at block %d: give its address with --manager", v.Address, v.Client.ChainID(), v.Block.Number)
	case v.Profile == reference.UniswapV4:
		return locateInManager(ctx, v, code)
	case profile == reference.UniswapV4:
		return nil, fmt.Errorf("%v is a v4 manager, which holds many pools: give it as --manager, and a pool's id as --address", v.Address)
	case len(code) == 0:
		return nil, fmt.Errorf("there is no contract at %v on chain %d at block %d", v.Address, v.Client.ChainID(), v.Block.Number)
	}
	target, err := deployed(ctx, *v, code)
	if err != nil {
		return nil, err
	}
	v.Profile, v.Dialect = target.Pool().Profile, target.Survey().Dialect
	return target.Pool(), nil
}

// locateInManager gives the view of a v4 pool its key, and returns its manager's code.
func locateInManager(ctx context.Context, v *node.View, code []byte) (*contracts.Pool, error) {
	exists, err := v.Exists(ctx)
	if err != nil {
		return nil, err
	}
	if !exists {
		return nil, fmt.Errorf("the manager at %v on chain %d has no pool %s at block %d", v.Address, v.Client.ChainID(), v.Name(), v.Block.Number)
	}
	if v.Key, err = v.PoolKey(ctx); err != nil {
		return nil, err
	}
	// A manager has its own address built in, to refuse a delegatecall, and the harness runs every one at the same.
	code = bytes.ReplaceAll(code, machine.AppendWords(nil, machine.Addr(v.Address)), machine.AppendWords(nil, machine.Addr(machine.Manager)))
	return &contracts.Pool{Name: "the code at " + v.Address.String(), Profile: reference.UniswapV4, Runtime: code, Address: machine.Manager}, nil
}

// blockOf returns a block by its number, or by the tag that this stands for.
func blockOf(ctx context.Context, client *node.Client, number uint64) (node.Block, error) {
	if tag, isTag := blockTags[number]; isTag {
		return client.Tagged(ctx, tag)
	}
	return client.Block(ctx, number)
}

// snapshot returns the pool, and its code.
func (n Node) snapshot(ctx context.Context, o *Options) (pool *fixtures.Pool, code *contracts.Pool, err error) {
	err = n.visit(ctx, o, func(v node.View, its *contracts.Pool) (err error) {
		if pool, err = replay.Snapshot(ctx, v, nil); err == nil && pool.History == nil {
			return fmt.Errorf("the pool at %v has no price at block %d: it is not yet initialized", v.Address, v.Block.Number)
		}
		code = its
		return err
	})
	return pool, code, err
}

func (o *Options) unlessNamed(deployed *contracts.Pool) *contracts.Pool {
	if o.Contracts != "" {
		return nil
	}
	return deployed
}

// Snapshot reads a pool's whole state from a node: all but its positions,
// which a chain cannot list.
func Snapshot(ctx context.Context, n Node, o Options) (*fixtures.Pool, error) {
	pool, _, err := n.snapshot(ctx, &o)
	if errors.Is(err, node.ErrNode) || err != nil && ctx.Err() != nil {
		return nil, fmt.Errorf("%w: %w", ErrNoVerdict, err)
	}
	return pool, err
}

// CheckLive is [Check] for a pool on a chain, with the code that is deployed
// there. If Options.Contracts names other code, that is checked as well.
func CheckLive(ctx context.Context, n Node, search Search, o Options) (*Report, error) {
	if err := search.checkFor(&o); err != nil {
		return nil, err
	}
	return command(ctx, "check", func() (*report.Report, error) {
		pool, code, err := n.snapshot(ctx, &o)
		if err != nil {
			return nil, err
		}
		pool.Name += fmt.Sprint(" at block ", pool.Origin.Block)
		rep, err := o.deployedFirst(func(o *Options) (*report.Report, error) { return check(ctx, pool, o.unlessNamed(code), search, o) })
		if err == nil && pool.Hooks != (reference.Address{}) {
			rep.Owed.Allow(verdict.Subject, fmt.Sprint("the hook at ", pool.Hooks), "--address checks the pool and its manager, with a scripted hook in that one's place")
		}
		return rep, err
	})
}

// deployedFirst calls run for the code that is deployed and then, if that
// passes, for the code that Contracts names.
func (o *Options) deployedFirst(run func(*Options) (*report.Report, error)) (*report.Report, error) {
	if o.Contracts == "" {
		return run(o)
	}
	alone := *o
	alone.Contracts, alone.Adapter, alone.Simulator, alone.Machine, alone.Tolerance = "", "", nil, nil, ""
	first, err := run(&alone)
	if err != nil {
		return nil, err
	}
	if first.Verdict != verdict.Pass {
		first.Note("The deployed code did not pass, so " + o.Contracts + " was not checked.")
		return first, nil
	}
	named, err := run(o)
	if err == nil {
		named.Note("The deployed code was checked first: " + first.Summary + ".")
	}
	return named, err
}
