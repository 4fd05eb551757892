// Package party holds the contracts that surround a v4 manager under test.
// `go generate ./contracts` compiles them.
package party

import (
	"bytes"
	_ "embed"
	"strings"

	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/reference"
)

var (
	//go:embed Party.hex
	partyHex string
	//go:embed Coin.hex
	coinHex string
)

// Code returns the runtime code of Party.sol, the caller and the scripted hook, for a manager at an address.
func Code(manager reference.Address) []byte {
	return bytes.ReplaceAll(common.FromHex(strings.TrimSpace(partyHex)), bytes.Repeat([]byte{0x44}, len(manager)), manager[:])
}

// CoinCode returns the runtime code of Coin.sol, the token.
func CoinCode() []byte { return common.FromHex(strings.TrimSpace(coinHex)) }
