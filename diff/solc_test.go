package diff

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/internal/testenv"
)

var (
	// compilations holds, for each file of testdata, what compiles it once.
	compilations sync.Map
	imports      = regexp.MustCompile(`(?m)^import\b[^;"]*"([^"]+)"`)
)

// solc returns the compiler's output for a file of testdata. Its imports are among the given sources, or pinned packages.
func solc(t *testing.T, file string, given map[string]string) []byte {
	t.Helper()
	testenv.Package(t, "solc")
	sources := map[string]map[string]string{}
	var add func(name string)
	add = func(name string) {
		text, known := given[name]
		if !known {
			from := path.Join("testdata", name)
			if strings.HasPrefix(name, "@") {
				from = testenv.Package(t, name)
			}
			content, err := os.ReadFile(from)
			require.NoError(t, err)
			text = string(content)
		}
		sources[name] = map[string]string{"content": text}
		for _, m := range imports.FindAllStringSubmatch(text, -1) {
			if m[1][0] == '.' {
				m[1] = path.Join(path.Dir(name), m[1])
			}
			if sources[m[1]] == nil {
				add(m[1])
			}
		}
	}
	add(file)
	input, err := json.Marshal(map[string]any{
		"language": "Solidity", "sources": sources,
		"settings": json.RawMessage(`{"optimizer": {"enabled": true}, "evmVersion": "cancun", "outputSelection": {"` + file + `": {"*": [
			"abi", "evm.bytecode.object", "evm.bytecode.linkReferences", "evm.deployedBytecode.object", "evm.deployedBytecode.linkReferences"]}}}`),
	})
	require.NoError(t, err)
	once, _ := compilations.LoadOrStore(file, sync.OnceValues(func() ([]byte, error) {
		cmd := exec.CommandContext(t.Context(), testenv.Root(".ci", "solc"), "--standard-json")
		cmd.Stdin = bytes.NewReader(input)
		return cmd.Output()
	}))
	output, err := once.(func() ([]byte, error))()
	require.NoError(t, err)
	require.Contains(t, string(output), `"contracts"`, "%.3000s", output)
	return output
}
