package diff

import (
	"context"
	"errors"
	"fmt"

	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/diff/internal/history/replay"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/evmharness/node"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// Node names a pool on a chain. Only standard, read-only JSON-RPC is sent to
// the URL, and no part of it appears in a report, an error or the cache.
type Node struct {
	URL, Address string
	// Block is the block to read the pool at; 0 is the latest.
	Block uint64
}

// ErrNoVerdict marks an error of [Snapshot] for which the node, or an
// interruption, is the cause and not the input.
var ErrNoVerdict = errors.New("no snapshot")

// maxReorgs is how often a read starts again because its block was replaced.
const maxReorgs = 2

func parseAddress(text string) (reference.Address, error) {
	if !common.IsHexAddress(text) {
		return reference.Address{}, fmt.Errorf("--address must be the pool's address, of 40 hexadecimal digits, not %d characters", len(text))
	}
	return reference.Address(common.HexToAddress(text)), nil
}

// visit calls read with the pool and its code, and again if the chain is reorganised meanwhile.
func (n Node) visit(ctx context.Context, o *Options, read func(node.View, *contracts.Pool) error) error {
	if n.URL == "" || n.Address == "" {
		return errors.New("a pool on a chain needs both --rpc and --address; there is no default node")
	}
	address, err := parseAddress(n.Address)
	if err != nil {
		return err
	}
	client, err := node.Dial(ctx, n.URL, o.store().Folder())
	if err != nil {
		return err
	}
	for reorgs := 0; ; reorgs++ {
		v := node.View{Client: client, Address: address}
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
	if len(code) == 0 {
		return nil, fmt.Errorf("there is no contract at %v on chain %d at block %d", v.Address, v.Client.ChainID(), v.Block.Number)
	}
	target, err := deployed(ctx, *v, code)
	if err != nil {
		return nil, err
	}
	v.Profile, v.Dialect = target.Pool().Profile, target.Survey().Dialect
	return target.Pool(), nil
}

// blockOf returns a block by its number, or for 0 the latest.
func blockOf(ctx context.Context, client *node.Client, number uint64) (node.Block, error) {
	if number == 0 {
		return client.Latest(ctx)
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
	return command(ctx, "check", func() (*report.Report, error) {
		pool, code, err := n.snapshot(ctx, &o)
		if err != nil {
			return nil, err
		}
		pool.Name += fmt.Sprint(" at block ", pool.Origin.Block)
		return o.deployedFirst(func(o *Options) (*report.Report, error) { return check(ctx, pool, o.unlessNamed(code), search, o) })
	})
}

// deployedFirst calls run for the code that is deployed and then, if that
// passes, for the code that Contracts names.
func (o *Options) deployedFirst(run func(*Options) (*report.Report, error)) (*report.Report, error) {
	if o.Contracts == "" {
		return run(o)
	}
	alone := *o
	alone.Contracts, alone.Adapter, alone.Simulator, alone.Tolerance = "", "", nil, ""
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
