// Package family tells from its code what kind of pool a contract is.
package family

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/diffharness/diffharness/reference"
)

// poolFunctions is a sample of what every v3 pool has.
var poolFunctions = []string{
	"slot0()", "liquidity()", "ticks(int24)", "tickBitmap(int16)", "positions(bytes32)", "observe(uint32[])",
	"initialize(uint160)", "mint(address,int24,int24,uint128,bytes)", "burn(int24,int24,uint128)",
	"swap(address,bool,int256,uint160,bytes)",
}

// otherFamilies are contracts that are taken for a v3 pool, by what only they have.
var otherFamilies = []struct {
	name      string
	functions []string
}{
	{"an Algebra pool, which is another state machine (globalState, a dynamic fee)", []string{"globalState()"}},
	{"a KyberSwap Elastic pool, which is another state machine (reinvested fees)", []string{"getPoolState()", "getLiquidityState()"}},
	{"a v2 pair, not a v3 pool", []string{"getReserves()", "skim(address)"}},
	{"a factory, not a pool: give the pool itself", []string{"createPool(address,address,uint24)", "feeAmountTickSpacing(uint24)"}},
}

// ErrNoPool marks code that is of no known family, as a proxy's is.
var ErrNoPool = errors.New("this is not a v3 pool")

// cloneCode starts the runtime code of an EIP-1167 minimal proxy.
var cloneCode = []byte{0x36, 0x3d, 0x3d, 0x37, 0x3d, 0x3d, 0x3d, 0x36, 0x3d, 0x73}

// Identify tells a pool's family from the selectors and topics in its code.
// It goes by majority, so that a pool with one faulty constant is still
// tested, and its fault found.
func Identify(code []byte) (reference.Profile, error) {
	if bytes.HasPrefix(code, cloneCode) {
		return 0, fmt.Errorf("%w: it is a clone (EIP-1167); give the project, or its state with --state or --rpc", ErrNoPool)
	}
	if countHashes(code, 4, "unlock(bytes)", "extsload(bytes32)", "settleFor(address)", "protocolFeesAccrued(address)", "clear(address,uint256)") >= 4 {
		return reference.UniswapV4, nil
	}
	for _, family := range otherFamilies {
		if countHashes(code, 4, family.functions...) == len(family.functions) {
			return 0, fmt.Errorf("this is %s; %s", family.name, supported)
		}
	}
	if found := countHashes(code, 4, poolFunctions...); found < len(poolFunctions)*3/4 {
		return 0, fmt.Errorf("%w: its code has %d of %d functions such as slot0 and swap; %s", ErrNoPool, found, len(poolFunctions), supported)
	}
	pancake := countHashes(code, 4, "setFeeProtocol(uint32,uint32)") + countHashes(code, 32,
		"SetFeeProtocol(uint32,uint32,uint32,uint32)",
		"Swap(address,address,int256,int256,uint160,uint128,int24,uint128,uint128)")
	if pancake >= 2 {
		return reference.PancakeSwap, nil
	}
	return reference.Uniswap, nil
}

const supported = "only Uniswap v3 and v4, PancakeSwap v3 and their forks can be checked"

// countHashes counts the signatures whose hash, cut to size bytes, is in code.
func countHashes(code []byte, size int, signatures ...string) (found int) {
	for _, signature := range signatures {
		if bytes.Contains(code, crypto.Keccak256([]byte(signature))[:size]) {
			found++
		}
	}
	return found
}
