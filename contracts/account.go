package contracts

import (
	_ "embed"
	"strings"

	"github.com/ethereum/go-ethereum/common"
)

//go:generate node compile.js

var (
	//go:embed Account.sol
	accountSource string
	//go:embed Account.hex
	accountHex string
)

// AccountCode returns the runtime code of Account.sol: the token, deployer
// and caller that surround a pool under test.
func AccountCode() []byte { return common.FromHex(strings.TrimSpace(accountHex)) }

// AccountSource returns Account.sol itself.
func AccountSource() string { return accountSource }
