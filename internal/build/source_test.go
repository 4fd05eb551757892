package build

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/tracing"
	"github.com/ethereum/go-ethereum/core/vm"
	"github.com/ethereum/go-ethereum/core/vm/runtime"
	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/internal/testenv"
)

var till = files{
	"src/Till.sol": `// SPDX-License-Identifier: MIT
pragma solidity ^0.8.0;
import "./Sums.sol";
/* é } function no() { */
contract Till {
    uint256 public total;
    modifier open() {
        require(total != 7, "} shut");
        _;
    }
    function add(uint256 amount) external {
        if (amount > 100) {
            total = 1;

            total = Sums.twice(amount);
        }
        total += amount;
    }
    function clear() external open {
        total = half(total);
    }
}
`,
	"src/Sums.sol": `// SPDX-License-Identifier: MIT
pragma solidity ^0.8.0;
function half(uint256 x) pure returns (uint256) { return x / 2; }
library Sums {
    function twice(uint256 x) public pure returns (uint256) { return 2 * x; }
}
`,
	"src/Aside.sol": "// SPDX-License-Identifier: MIT\npragma solidity ^0.8.0;\ncontract Aside {}\n",
}

var unrunByAdd = []Unrun{
	{"src/Sums.sol", "half", [][2]int{{3, 3}}},
	{"src/Till.sol", "total", [][2]int{{6, 6}}},
	{"src/Till.sol", "open", [][2]int{{8, 8}}},
	{"src/Till.sol", "add", [][2]int{{13, 15}}},
	{"src/Till.sol", "clear", [][2]int{{19, 20}}},
}

// unrun calls add(1).
func unrun(t *testing.T, c *Contract) []Unrun {
	t.Helper()
	input, err := c.ABI.Pack("add", common.Big1)
	require.NoError(t, err)
	ran := map[int]bool{}
	hooks := &tracing.Hooks{OnOpcode: func(pc uint64, _ byte, _, _ uint64, _ tracing.OpContext, _ []byte, _ int, _ error) {
		ran[int(pc)] = true
	}}
	_, _, err = runtime.Execute(c.Runtime.Bytes, input, &runtime.Config{EVMConfig: vm.Config{Tracer: hooks}})
	require.NoError(t, err)
	return c.Unrun(func(pc int) bool { return ran[pc] })
}

// checkTill reads the contract at path, and then changes the sources in dir.
func checkTill(t *testing.T, dir, path string, keepsSources bool) {
	t.Helper()
	c := read(t, dir, path).Named
	require.Equal(t, "src/Till.sol:Till", strings.TrimPrefix(c.qualifiedName(), "project/"))
	for _, code := range []Code{c.Creation, c.Runtime} {
		require.Len(t, code.Links, 1)
		require.Equal(t, byte(vm.PUSH20), code.Bytes[code.Links[0].Offset-1])
		require.Equal(t, "Sums", code.Links[0].Library.Name)
	}
	require.Equal(t, unrunByAdd, unrun(t, c))
	require.Equal(t, []Unrun{}, c.Unrun(func(int) bool { return true }))
	require.Nil(t, c.Stale())

	files{"src/Aside.sol": "", "src/Till.sol": strings.ReplaceAll(till["src/Till.sol"], "\n", "\r\n")}.in(t, dir)
	require.Nil(t, c.Stale(), "neither another source nor the ends of lines matter")

	files{"src/Sums.sol": "\n" + till["src/Sums.sol"]}.in(t, dir)
	require.Equal(t, []string{"src/Sums.sol"}, c.Stale())
	if keepsSources {
		require.Equal(t, unrunByAdd, unrun(t, c))
	} else {
		require.Equal(t, unrunByAdd[1:], unrun(t, c))
	}
	require.NoError(t, os.Remove(filepath.Join(dir, "src/Sums.sol")))
	require.Equal(t, []string{"src/Sums.sol"}, c.Stale())
}

func TestAProjectThatForgeBuilt(t *testing.T) {
	dir := files{"foundry.toml": "[profile.default]\nout = 'made'"}.in(t, till.save(t))
	forge := exec.CommandContext(t.Context(), testenv.Foundry(t, "forge"), "build", "--offline", "--use", testenv.Root(".ci", "solc"))
	forge.Dir = dir
	output, err := forge.CombinedOutput()
	require.NoError(t, err, "%s", output)
	require.Equal(t, []string{"Aside", "Sums", "Till"}, names(read(t, dir)))

	artifact, err := os.ReadFile(filepath.Join(dir, "made/Till.sol/Till.json"))
	require.NoError(t, err)
	foreign := read(t, files{"foundry.toml": "", "src/Other.sol": "", "vendor/Till.json": string(artifact)}.save(t), "vendor/Till.json").Named
	require.Nil(t, foreign.Stale(), "another project's artifact")
	require.Nil(t, unrun(t, foreign))

	const other = "made/build-info/other.json"
	files{other: `{"source_id_to_path": {"0": "src/Sums.sol", "2": "src/Till.sol"}}`}.in(t, dir)
	require.Nil(t, unrun(t, read(t, dir+":Till").Named), "two numberings fit")
	files{other: `{"source_id_to_path": {"1": "src/Aside.sol", "2": "src/Till.sol"}}`}.in(t, dir)
	checkTill(t, dir, "made/Till.sol/Till.json", false)

	require.NoError(t, os.Remove(filepath.Join(dir, "src/Till.sol")))
	require.Equal(t, []string{"src/Sums.sol", "src/Till.sol"}, read(t, dir+":Till").Named.Stale())
}

// compile returns solc's standard input and output, with prefix before each source's name.
func compile(t *testing.T, prefix, selection string) (input, output []byte) {
	t.Helper()
	testenv.Package(t, "solc")
	sources := map[string]map[string]string{}
	for name, content := range till {
		sources[prefix+name] = map[string]string{"content": content}
	}
	text, err := json.Marshal(sources)
	require.NoError(t, err)
	input = fmt.Appendf(nil, `{"language": "Solidity", "sources": %s, "settings": {"outputSelection": {"*": {"": ["ast"], "*": [%s]}}}}`, text, selection)
	solc := exec.CommandContext(t.Context(), testenv.Root(".ci", "solc"))
	solc.Stdin = bytes.NewReader(input)
	output, err = solc.Output()
	require.NoError(t, err)
	return input, output
}

// eachContract visits the contracts of solc's standard output.
func eachContract(t *testing.T, output []byte, visit func(source, name string, a artifact, metadata string)) {
	t.Helper()
	var (
		artifacts struct {
			Contracts map[string]map[string]artifact
		}
		texts struct {
			Contracts map[string]map[string]struct{ Metadata string }
		}
	)
	require.NoError(t, json.Unmarshal(output, &artifacts))
	require.NoError(t, json.Unmarshal(output, &texts))
	for source, byName := range artifacts.Contracts {
		for name, a := range byName {
			visit(source, name, a, texts.Contracts[source][name].Metadata)
		}
	}
}

// hardhatArtifacts gives each artifact the fields that more returns.
func hardhatArtifacts(t *testing.T, output []byte, more func(source string) string) files {
	t.Helper()
	layout := files{}
	eachContract(t, output, func(source, name string, a artifact, _ string) {
		short := strings.TrimPrefix(source, "project/")
		layout["artifacts/"+short+"/"+name+".json"] = fmt.Sprintf(`{%s"contractName": %q, "sourceName": %q, "abi": %s, "bytecode": "0x%s", "deployedBytecode": "0x%s"}`,
			more(source), name, short, a.ABI, a.EVM.Bytecode.Object, a.EVM.DeployedBytecode.Object)
	})
	return layout
}

func TestWhatSolcCompiled(t *testing.T) {
	input, output := compile(t, "", `"abi", "evm.bytecode", "evm.deployedBytecode", "metadata"`)
	info := fmt.Sprintf(`{"id": "a1", "input": %s, "output": %s}`, input, output)
	t.Run("standard output", func(t *testing.T) {
		checkTill(t, files{"solc.json": string(output)}.in(t, till.save(t)), "solc.json:Till", false)
	})
	t.Run("build-info", func(t *testing.T) {
		checkTill(t, files{"info.json": info}.in(t, till.save(t)), "info.json:Till", true)
	})
	t.Run("combined output", func(t *testing.T) {
		var entries []string
		eachContract(t, output, func(source, name string, a artifact, metadata string) {
			entries = append(entries, fmt.Sprintf(`"%s:%s": {"abi": %s, "bin": %q, "bin-runtime": %q, "srcmap-runtime": %q, "metadata": %q}`,
				source, name, a.ABI, a.EVM.Bytecode.Object, a.EVM.DeployedBytecode.Object, a.EVM.DeployedBytecode.SourceMap, metadata))
		})
		combined := `{"contracts": {` + strings.Join(entries, ",") + `}, "sourceList": ["src/Aside.sol", "src/Sums.sol", "src/Till.sol"]}`
		checkTill(t, files{"build/combined.json": combined}.in(t, till.save(t)), "build:Till", false)
	})
	t.Run("Hardhat 2", func(t *testing.T) {
		layout := hardhatArtifacts(t, output, func(string) string { return "" })
		layout["artifacts/build-info/a1.json"] = info
		layout["artifacts/src/Till.sol/Till.dbg.json"] = `{"buildInfo": "..\\..\\build-info\\a1.json"}`
		checkTill(t, layout.in(t, till.save(t)), "artifacts/src/Till.sol/Till.json", true)

		layout["artifacts/build-info/a1.json"] = strings.ReplaceAll(info, `"object":"6080`, `"object":"6081`)
		require.Nil(t, unrun(t, read(t, layout.in(t, till.save(t))+":Till").Named), "the build-info is of other code")
	})
	t.Run("Hardhat 3, without metadata", func(t *testing.T) {
		input, output := compile(t, "project/", `"abi", "evm.bytecode", "evm.deployedBytecode"`)
		layout := hardhatArtifacts(t, output, func(source string) string { return fmt.Sprintf(`"buildInfoId": "a1", "inputSourceName": %q, `, source) })
		layout["artifacts/build-info/a1.json"] = fmt.Sprintf(`{"input": %s}`, input)
		layout["artifacts/build-info/a1.output.json"] = fmt.Sprintf(`{"output": %s}`, output)
		checkTill(t, layout.in(t, till.save(t)), "artifacts:Till", true)
	})
}

func TestADependencyIsStaleOnlyIfItIsThereAndChanged(t *testing.T) {
	hash := `{"keccak256": "0x` + strings.Repeat("11", 32) + `"}`
	dir := files{
		"foundry.toml": "", "node_modules/@a/b/C.sol": "", "lib/other/X.sol": "",
		"out/A.sol/A.json": `{"bytecode": "60", "metadata": {"sources": {"npm/@a/b@1.0.0/C.sol": ` + hash + `, "lib/gone/D.sol": ` + hash + `}}}`,
	}.save(t)
	require.Equal(t, []string{"@a/b/C.sol"}, read(t, dir+":A").Named.Stale())
}

func TestASourceMapOfOtherCodeIsNotUsed(t *testing.T) {
	code := []byte{byte(vm.PUSH2), 0, 0, byte(vm.PUSH0), byte(vm.INVALID), byte(vm.STOP)}
	require.Equal(t, []place{{0, 3, 1, 2}, {3, 3, 1, 5}}, places("1:2:3:-:0;:5;;::-1", code))
	require.Nil(t, places("1:2:3;;;;", code))
	require.Nil(t, places("1:x:3", code))
}

func TestOutlineNamesEachMember(t *testing.T) {
	var got []string
	for _, m := range outline(`abstract contract A is B(S({a: 1})) {
		mapping(uint => uint) public book;
		S constant K = S({a: 1});
		function(uint) external public hook;
		struct S { uint a; }
		constructor() B("{") {}
		function f(uint a) m(S({a: 1})) returns (uint) { assembly { function g() {} } } // }
		receive() external payable {}
		function() external {}
	}`) {
		got = append(got, m.name)
	}
	require.Equal(t, []string{"book", "K", "hook", "struct", "constructor", "f", "receive", "fallback"}, got)
}

func FuzzUnrun(f *testing.F) {
	f.Add(till["src/Till.sol"], "130:9:0;;300:4", []byte{0x60, 1, 0, 0})
	f.Fuzz(func(t *testing.T, source, sourceMap string, code []byte) {
		for _, u := range unrunIn("A.sol", source, places(sourceMap, code), func(pc int) bool { return code[pc]%2 == 1 }) {
			for _, lines := range u.Lines {
				require.True(t, 1 <= lines[0] && lines[0] <= lines[1] && lines[1] <= strings.Count(source, "\n")+1)
			}
		}
	})
}
