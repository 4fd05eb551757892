package accounts

import (
	"bufio"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/internal/testenv"
)

const script = `// SPDX-License-Identifier: MIT
pragma solidity ^0.8.0;
interface Vm {
    function startBroadcast() external;
    function dumpState(string calldata) external;
}
contract Box {
    uint256[16] gap;
    uint256 public kept = 32;
    constructor() payable {}
}
contract Deploy {
    function run() external {
        Vm vm = Vm(address(uint160(uint256(keccak256("hevm cheat code")))));
        vm.startBroadcast();
        new Box{value: 100}();
        vm.dumpState("forge.json");
    }
}
`

func TestWhatForgeAndAnvilDump(t *testing.T) {
	dir := t.TempDir()
	for name, content := range map[string]string{
		"Deploy.s.sol": script,
		"foundry.toml": "[profile.default]\nfs_permissions = [{access = 'read-write', path = '.'}]",
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	anvil := exec.CommandContext(t.Context(), testenv.Foundry(t, "anvil"), "--host", "127.0.0.1", "--port", "0",
		"--cache-path", t.TempDir(), "--dump-state", filepath.Join(dir, "anvil.json"))
	stdout, err := anvil.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, anvil.Start())
	t.Cleanup(func() { _ = anvil.Wait() })
	url, sender := "", ""
	for lines := bufio.NewScanner(stdout); url == "" && lines.Scan(); {
		if rest, found := strings.CutPrefix(lines.Text(), "(0) "); found && sender == "" {
			sender, _, _ = strings.Cut(rest, " ")
		}
		if address, found := strings.CutPrefix(lines.Text(), "Listening on "); found {
			url = "http://" + address
		}
	}
	require.NotEmpty(t, url)
	go func() { _, _ = io.Copy(io.Discard, stdout) }()

	forge := exec.CommandContext(t.Context(), testenv.Foundry(t, "forge"), "script", "Deploy.s.sol:Deploy", "--offline", "--use", testenv.Root(".ci", "solc"),
		"--rpc-url", url, "--broadcast", "--unlocked", "--sender", sender)
	forge.Dir = dir
	output, err := forge.CombinedOutput()
	require.NoError(t, err, "%s", output)

	response, err := http.Post(url, "application/json", strings.NewReader(`{"jsonrpc": "2.0", "id": 1, "method": "anvil_dumpState", "params": []}`))
	require.NoError(t, err)
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "reply.json"), reply, 0o600))
	require.NoError(t, anvil.Process.Signal(os.Interrupt))
	require.NoError(t, anvil.Wait())

	box := crypto.CreateAddress(common.HexToAddress(sender), 0)
	codes := map[string]bool{}
	for _, name := range []string{"forge.json", "anvil.json", "reply.json"} {
		dump, err := ReadFile(filepath.Join(dir, name))
		require.NoError(t, err)
		account, _ := dump.Account(box)
		require.EqualValues(t, 1, account.Nonce, name)
		require.Equal(t, "100", account.Balance.Dec(), name)
		require.NotEmpty(t, account.Code, name)
		codes[string(account.Code)] = true
		kept, _ := dump.Storage(box, word16)
		require.Equal(t, word32, kept, name)
	}
	require.Len(t, codes, 1)
}
