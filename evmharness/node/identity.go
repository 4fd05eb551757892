package node

import (
	"context"
	"fmt"
	"path/filepath"
	"regexp"

	"github.com/ethereum/go-ethereum/common/hexutil"
)

// chainClient matches the versions of the clients that run real chains. A
// development node lets its user set code and storage within a block, and a
// fork has its chain's id and hashes too. New ones keep appearing, so it is the
// others that are listed.
var chainClient = regexp.MustCompile(`(?i)^([a-z]+-)?(geth|erigon|nethermind|besu|reth|bor|nitro)/`)

// identify learns the chain, and whether the node may share that chain's cache.
// Any other has a folder apart, for logs alone.
func (c *Client) identify(ctx context.Context, cacheDir string) error {
	id, err := one[hexutil.Uint64](ctx, c, newCall("eth_chainId", ""))
	if err != nil {
		return err
	}
	c.chainID = uint64(id)
	const ganache, hardhat = 1337, 31337
	c.immutable = id != ganache && id != hardhat && chainClient.MatchString(c.version(ctx))
	folder := fmt.Sprint("chain-", c.chainID)
	if !c.immutable {
		folder += "-dev"
	}
	c.cache = cache(filepath.Join(cacheDir, folder))
	return nil
}

// version asks once for the client's name, and returns "" if that fails: only the cache depends on it.
func (c *Client) version(ctx context.Context) string {
	request := newCall("web3_clientVersion", "")
	if c.post(ctx, []*call{request}) != nil {
		return ""
	}
	version, _ := decode[string](c, request)
	return version
}

// ChainID returns the node's chain.
func (c *Client) ChainID() uint64 { return c.chainID }
