package node

import (
	"context"
	"fmt"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/core/types"

	"github.com/diffharness/diffharness/internal/machine"
)

// ErrReorg tells that a block was replaced while it was being read.
var ErrReorg = fmt.Errorf("%w: the chain was reorganised", ErrNode)

// Block is a block's header.
type Block struct {
	Number hexutil.Uint64 `json:"number"`
	Hash   common.Hash    `json:"hash"`
	Time   hexutil.Uint64 `json:"timestamp"`
}

// Latest returns the node's newest block.
func (c *Client) Latest(ctx context.Context) (Block, error) { return c.Tagged(ctx, "latest") }

// Tagged returns the block that a tag such as "finalized" stands for.
func (c *Client) Tagged(ctx context.Context, tag string) (Block, error) {
	b, err := one[Block](ctx, c, newCall("eth_getBlockByNumber", `%q,false`, tag))
	if err != nil && tag != "latest" {
		err = fmt.Errorf("the %s block: %w", tag, err)
	}
	return b, err
}

// Block returns the block of a number.
func (c *Client) Block(ctx context.Context, number uint64) (Block, error) {
	blocks, err := c.blocks(ctx, number)
	if err != nil {
		return Block{}, err
	}
	return blocks[0], nil
}

func blockCall(number uint64) *call { return newCall("eth_getBlockByNumber", `"%#x",false`, number) }

func (c *Client) blocks(ctx context.Context, numbers ...uint64) ([]Block, error) {
	calls, blocks := make([]*call, len(numbers)), make([]Block, len(numbers))
	for i, number := range numbers {
		calls[i] = blockCall(number)
	}
	err := c.do(ctx, calls...)
	for i := 0; i < len(calls) && err == nil; i++ {
		if blocks[i], err = decode[Block](c, calls[i]); err == nil && uint64(blocks[i].Number) != numbers[i] {
			err = fmt.Errorf("%w: it gave block %d for block %d", ErrNode, blocks[i].Number, numbers[i])
		}
	}
	if err != nil && len(numbers) == 1 {
		err = fmt.Errorf("block %d: %w", numbers[0], err)
	}
	return blocks, err
}

// Confirm returns ErrReorg unless the block is still part of the chain.
func (c *Client) Confirm(ctx context.Context, b Block) error {
	now, err := c.Block(ctx, uint64(b.Number))
	if err != nil {
		return err
	}
	return b.is(now.Hash)
}

func (b Block) is(hash common.Hash) error {
	if b.Hash != hash {
		return fmt.Errorf("%w: block %d has had the hashes %v and %v", ErrReorg, b.Number, b.Hash, hash)
	}
	return nil
}

// MayHaveLogged reports whether the bloom filter in the block's header allows
// for a log of the pool with a topic. It is never false for a log that is there.
func (v View) MayHaveLogged(ctx context.Context, topic machine.Word) (bool, error) {
	type header struct {
		Bloom hexutil.Bytes `json:"logsBloom"`
	}
	h, err := one[header](ctx, v.Client, blockCall(uint64(v.Block.Number)))
	if err != nil || len(h.Bloom) != types.BloomByteLength {
		return true, err
	}
	bloom := types.BytesToBloom(h.Bloom)
	return bloom.Test(v.Address[:]) && bloom.Test(topic.PaddedBytes(32)), nil
}
