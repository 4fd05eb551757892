package diff

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/evmharness"
	"github.com/diffharness/diffharness/evmharness/node"
	"github.com/diffharness/diffharness/internal/accounts"
	"github.com/diffharness/diffharness/internal/family"
	"github.com/diffharness/diffharness/internal/origin"
	"github.com/diffharness/diffharness/reference"
)

// family returns the family whose canonical pool Contracts names, unless it names a file.
func (o *Options) family(fallback reference.Profile) (reference.Profile, bool) {
	named, isName := map[string]reference.Profile{"": fallback, "uniswap": reference.Uniswap, "pancakeswap": reference.PancakeSwap, "uniswap-v4": reference.UniswapV4}[o.Contracts]
	info, err := os.Stat(o.Contracts)
	return named, isName && (err != nil || info.IsDir())
}

// code returns the pool that Factory or Contracts names, or else a family's canonical one.
func (o *Options) code(ctx context.Context, fallback reference.Profile) (*contracts.Pool, error) {
	if o.Hook.Code != "" {
		return o.hooked(ctx)
	}
	if o.Factory != "" || o.State != "" || o.RPC != "" {
		return o.factory(ctx)
	}
	if named, isName := o.family(fallback); isName {
		return o.store().Pool(ctx, named)
	}
	return contracts.Load(o.Contracts)
}

// factory returns the pools that a factory makes, in a state file or on a node.
func (o *Options) factory(ctx context.Context) (*contracts.Pool, error) {
	switch {
	case o.Factory == "" || (o.State == "") == (o.RPC == ""):
		return nil, errors.New("--factory goes with one of --state and --rpc, and they with it")
	case !common.IsHexAddress(o.Factory) || common.HexToAddress(o.Factory) == common.Address{}:
		return nil, errors.New("--factory must be the factory's address, of 40 hexadecimal digits")
	}
	from := &origin.Origin{Factory: common.HexToAddress(o.Factory)}
	if o.Contracts != "" {
		named, err := contracts.Load(o.Contracts)
		if err != nil {
			return nil, err
		}
		if named.Origin == nil || named.Origin.Build == nil {
			return nil, fmt.Errorf("%s: with --factory, --contracts is for the ABI of the fork's own pool, which this does not have", o.Contracts)
		}
		from.Build, from.Contract, from.Notes = named.Origin.Build, named.Origin.Contract, named.Origin.Notes
	}
	source, where, err := o.chain(ctx)
	if err != nil {
		return nil, err
	}
	from.State = accounts.Record(source)
	return &contracts.Pool{Name: fmt.Sprintf("the pools of %v in %s", reference.Address(from.Factory), where), Origin: from}, nil
}

// chain returns the accounts of the state file or the node, and says in words which.
func (o *Options) chain(ctx context.Context) (accounts.Source, string, error) {
	if o.State != "" {
		dump, err := accounts.ReadFile(o.State)
		return dump, o.State, err
	}
	client, err := node.Dial(ctx, o.RPC, o.store().Folder())
	if err != nil {
		return nil, "", err
	}
	v := node.View{Client: client}
	if v.Block, err = blockOf(ctx, client, o.Block); err != nil {
		return nil, "", err
	}
	return v.Accounts(ctx), fmt.Sprintf("block %d of chain %d", v.Block.Number, client.ChainID()), nil
}

// deployed returns the pool whose code stands at a view's address, with its
// survey. If that code is not all that it needs, the rest is read from the node as it is met.
func deployed(ctx context.Context, v node.View, code []byte) (*evmharness.Target, error) {
	alone, refusal := contracts.Deployed(v.Address, code)
	if refusal != nil && !errors.Is(refusal, family.ErrNoPool) {
		return nil, refusal
	}
	if refusal == nil {
		if target, err := evmharness.NewTarget(alone); err == nil && target.Survey().SelfContained() {
			return target, nil
		}
	}
	target, err := evmharness.NewTarget(&contracts.Pool{
		Name: "the code at " + v.Address.String(), Runtime: code, Address: v.Address, Origin: &origin.Origin{State: accounts.Record(v.Accounts(ctx))},
	})
	if err != nil && refusal != nil && !errors.Is(err, node.ErrNode) {
		return nil, refusal
	}
	return target, err
}
