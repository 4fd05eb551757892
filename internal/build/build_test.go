package build

import (
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/stretchr/testify/require"
)

type files map[string]string

func (f files) in(t *testing.T, dir string) string {
	t.Helper()
	for name, content := range f {
		path := filepath.Join(dir, name)
		require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
		require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	}
	return dir
}

func (f files) save(t *testing.T) string {
	t.Helper()
	return f.in(t, t.TempDir())
}

func read(t *testing.T, elem ...string) *Build {
	t.Helper()
	b, err := Read(filepath.Join(elem...))
	require.NoError(t, err)
	return b
}

func names(b *Build) (all []string) {
	for _, c := range b.Contracts {
		all = append(all, c.Name)
	}
	return all
}

func hashed(qualified string) string {
	return fmt.Sprintf("__$%x$__", crypto.Keccak256([]byte(qualified))[:17])
}

func spelled(name string) string { return "__" + (name + strings.Repeat("_", 38))[:36] + "__" }

func hardhat(source, name, code string) string {
	return fmt.Sprintf(`{"sourceName": %q, "contractName": %q, "abi": [], "bytecode": "0x%s"}`, source, name, code)
}

const plain = `{"bytecode": "0x6001"}`

func TestEveryFormOfOneContractGivesTheSameCode(t *testing.T) {
	for _, text := range []string{
		"6001", "0x6001\r\n", "0X60\n01", `"0x6001"`, plain, `{"bytecode": {"object": "0x6001"}}`, `{"evm": {"bytecode": {"object": "6001"}}}`,
		`{"abi": "[]", "bin": "6001"}`, `{"sources": [], "ast": [], "metadata": 7, "bytecode": "6001"}`,
		`{"contracts": {"A.sol:A": {"bin": "6001"}}}`, `{"contracts": {"A.sol": {"A": {"evm": {"bytecode": {"object": "6001"}}}}}}`,
		"Warning: unused.\r\n\r\n======= A.sol:A =======\r\nBinary: \r\n6001\r\n",
	} {
		b, err := Parse("A.txt", []byte(text))
		require.NoError(t, err, text)
		require.Equal(t, []*Contract{b.Named}, b.Contracts, text)
		require.Equal(t, Code{Bytes: []byte{0x60, 1}}, b.Named.Creation, text)
		for _, name := range []string{"A.txt", "A.bin"} {
			require.Equal(t, b.Named.Creation, read(t, files{name: "\xef\xbb\xbf" + text}.save(t), name).Named.Creation, text)
		}
	}
}

func TestRuntimeCodeIsNotTakenForCreationCode(t *testing.T) {
	for name, text := range (files{"A.json": `{"deployedBytecode": "0x6001"}`, "A.bin-runtime": "6001"}) {
		b, err := Parse(name, []byte(text))
		require.NoError(t, err)
		for _, c := range []*Contract{b.Named, read(t, files{name: text}.save(t), name).Named} {
			require.Empty(t, c.Creation.Bytes)
			require.Equal(t, []byte{0x60, 1}, c.Runtime.Bytes)
		}
	}
}

func TestABadFileIsNamedWithItsCause(t *testing.T) {
	for text, want := range map[string]string{
		"":                                "the code is empty",
		`{"bytecode": {"object": "0x"}}`:  "the code is empty",
		`[{"type": "function"}]`:          `no "bytecode" here`,
		`{"contracts": {"Pool": "0x12"}}`: `no "bytecode" here`,
		"{\n,}":                           "line 2, column 1",
		"contract Pool {}":                "neither an artifact",
		"600":                             "odd length",
		`{"bytecode": 7}`:                 "neither a string nor an object",
		`{"contracts": {"A.sol": 7}}`:     "A.sol: not a contract as solc writes them",
		`{"contracts": {"A.sol:A": {"bin": "6z"}}}`:                                       "A.sol:A: neither an artifact",
		`{"errors": [{"severity": "error", "message": "Stack too deep"}]}`:                `the compiler failed: "Stack too deep"`,
		`{"bytecode": "0x73__$abc$__", "linkReferences": {"Oracle.sol": {"Oracle": []}}}`: "unlinked libraries (Oracle)",
		"73__$abc$__" + strings.Repeat("60", 40):                                          "is not 40 characters long",
		"======= A.sol:A =======\nBinary:\n\n":                                            "solc printed no code",
		"======= A.sol:A =======\nContract JSON ABI\n[{\n":                                "A.sol:A: the ABI is not a list",
		strings.Repeat("00", maxCodeSize+1):                                               "larger than the limit of 1048576 bytes",
	} {
		path := filepath.Join(files{"Pool.json": text}.save(t), "Pool.json")
		_, err := Read(path)
		require.ErrorContains(t, err, want)
		require.ErrorContains(t, err, path)
	}
	_, err := Read(filepath.Join(t.TempDir(), "gone.bin"))
	require.ErrorIs(t, err, os.ErrNotExist)
	_, err = Read(filepath.Join(files{"A.abi": "[]"}.save(t), "A.abi"))
	require.ErrorIs(t, err, errNoBytecode)

	for name, limit := range map[string]int64{"A.hex": maxTextSize, "A.json": maxJSONSize} {
		path := filepath.Join(files{name: ""}.save(t), name)
		require.NoError(t, os.Truncate(path, limit+1))
		_, err = Read(path)
		require.ErrorContains(t, err, fmt.Sprintf("larger than the limit of %d MiB", limit>>20))
	}
}

func TestABadEntryLosesNoOtherOfTheABI(t *testing.T) {
	f := func(argument string) string {
		return `{"type": "function", "name": "f", "inputs": [` + argument + `]},`
	}
	got := parseABI([]byte(`[7, {"type": "novel"}, {"type": "fallback"}, {"type": "fallback"}, {"type": "receive", "stateMutability": "payable"},` +
		f(``) + f(``) + f(`{"type": "uint8"}`) + f(`{"type": "Book.Page storage"}`) +
		f(`{"type": "tuple", "components": [{"name": "a", "type": "uint8[9223372036854775807][9]"}]}`) +
		f(`{"type": "bool", "name": "`+strings.Repeat("a", maxEntrySize)+`"}`) + `
		{"type": "event", "name": "E"}, {"type": "event", "name": "E"},
		{"type": "error", "name": "X"}, {"type": "error", "name": "X", "inputs": [{"type": "bool"}]},
		{"type": "constructor", "inputs": [{"type": "address"}]}]`))
	require.Len(t, got.Methods, 2)
	require.Equal(t, "f()", got.Methods["f"].Sig)
	require.Equal(t, "f(uint8)", got.Methods["f0"].Sig)
	require.Len(t, got.Events, 1)
	require.Len(t, got.Errors, 2)
	require.Len(t, got.Constructor.Inputs, 1)
	require.True(t, got.HasFallback() && got.HasReceive())
	require.Nil(t, parseABI(nil))
}

func TestLibrariesAreFoundInEveryLayout(t *testing.T) {
	const long = "contracts/libraries/far/below/it/Lib.sol"
	hint := "\n\n// " + strings.Trim(hashed("L.sol:Lib"), "_") + " -> L.sol:Lib\n"
	byHash := "73" + hashed("L.sol:Lib")
	referring := `{"bytecode": {"object": "0x` + byHash + `", "linkReferences": {"L.sol": {"Lib": [{"start": 1, "length": 20}]}}}}`
	for path, layout := range map[string]files{
		"out/P.sol/P.json": {"out/P.sol/P.json": referring, "out/L.sol/Lib.json": plain, "out/M.sol/Lib.json": `{"bytecode": "00"}`},
		"artifacts/c/P.sol/P.json": {
			"artifacts/c/P.sol/P.json":       hardhat("c/P.sol", "P", "73"+hashed("c/lib/L.sol:Lib")),
			"artifacts/c/lib/L.sol/Lib.json": hardhat("c/lib/L.sol", "Lib", "6001"),
			"artifacts/c/B.sol/Broken.json":  "{",
		},
		"old/P.sol/P.json":       {"old/build-info/1.json": "{}", "old/P.sol/P.json": hardhat("P.sol", "P", "73"+spelled(long+":Lib")), "old/Lib.sol/Lib.json": hardhat(long, "Lib", "6001")},
		"build/contracts/P.json": {"build/contracts/P.json": `{"bytecode": "73` + spelled("Lib") + `"}`, "build/contracts/x.json": hardhat("", "Lib", "6001")},
		"lone/P.json":            {"lone/P.json": referring, "lone/Lib.json": plain},
		"lone/P.hex":             {"lone/P.hex": byHash + hint, "lone/Lib.hex": "6001"},
		"solc/P.abi":             {"solc/P.abi": "[]", "solc/P.bin": byHash + hint, "solc/Lib.bin": "6001"},
		"solcjs:P":               {"solcjs/P_sol_P.bin": byHash, "solcjs/L_sol_Lib.bin": "6001"},
		"printed.txt:P":          {"printed.txt": "======= P.sol:P =======\nBinary:\n" + byHash + hint + "\n======= L.sol:Lib =======\nBinary:\n6001\n"},
		"combined.json:P":        {"combined.json": `{"contracts": {"P.sol:P": {"bin": "` + byHash + `"}, "L.sol:Lib": {"bin": "6001"}}}`},
		"out/P.sol/P.fast.json":  {"out/P.sol/P.fast.json": referring, "out/L.sol/Lib.fast.json": plain, "out/L.sol/Lib.json": `{"bytecode": "00"}`},
	} {
		code := read(t, layout.save(t), path).Named.Creation
		require.Equal(t, "73"+strings.Repeat("00", 20), hex.EncodeToString(code.Bytes), path)
		require.Len(t, code.Links, 1, path)
		l := code.Links[0]
		require.Equal(t, 1, l.Offset, path)
		require.Equal(t, "Lib", l.Name, path)
		require.NotNil(t, l.Library, path)
		require.Equal(t, []byte{0x60, 1}, l.Library.Creation.Bytes, path)
	}
}

func TestALibraryIsNeverGuessed(t *testing.T) {
	referring := `{"bytecode": "73` + hashed("L.sol:Lib") + `", "linkReferences": {"L.sol": {"Lib": [{"start": 1}]}}}`
	for why, layout := range map[string]files{
		"it is of another source": {"P.json": referring, "Lib.json": hardhat("M.sol", "Lib", "6001")},
		"two fit":                 {"P.json": referring, "a/Lib.json": plain, "b/Lib.json": `{"bytecode": "00"}`},
	} {
		l := read(t, layout.save(t)+":P").Named.Creation.Links[0]
		require.Equal(t, "Lib", l.Name, why)
		require.Nil(t, l.Library, why)
	}
	b, err := Parse("P.hex", []byte(hashed("L.sol:Lib")))
	require.NoError(t, err)
	require.Equal(t, hashed("L.sol:Lib"), b.Named.Creation.Links[0].Name)
}

func TestRoles(t *testing.T) {
	type role struct{ auxiliary, dependency bool }
	for want, all := range map[role][]string{
		{}:                 {":", "src/Pool.sol:Pool", "src/lib/M.sol:M", "src/P.sol:TestnetPool", "src/P.sol:Latest", "/home/test/contracts/P.sol:P"},
		{auxiliary: true}:  {"contracts/test/P.sol:P", "script/D.sol:D", "P.t.sol:P", "src/P.sol:MockTimePool", "src/P.sol:TickEchidnaTest", ":PoolMock", ":TestERC20"},
		{dependency: true}: {"lib/std/src/Test.sol:Test", "../lib/a/A.sol:A", "@scope/a/mocks/A.sol:A", "a/node_modules/b/B.sol:B", "dependencies/a/A.sol:A", "npm/a@1.0.0/A.sol:A"},
	} {
		for _, qualified := range all {
			var c Contract
			c.Source, c.Name = splitName(qualified)
			require.Equal(t, want, role{c.Auxiliary(), c.Dependency()}, qualified)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{
		"0x73" + hashed("L.sol:L") + "\n// $00$ -> L.sol:L", "73" + spelled("L"), "======= A.sol:A =======\nBinary:\n60\nContract JSON ABI\n[]",
		`{"abi":[{"type":"function","name":"f","inputs":[{"type":"tuple[]","components":[{"name":"a","type":"uint8[2]"}]}]}],"bytecode":{"object":"60"}}`,
		`{"contracts":{"A.sol:A":{"bin":"60","metadata":"{}"}},"sourceList":["A.sol"]}`,
		`{"input":{"sources":{"A.sol":{"content":"contract A { function f() { } }"}}},"output":{"sources":{"A.sol":{"id":0}},` +
			`"contracts":{"A.sol":{"A":{"evm":{"deployedBytecode":{"object":"600100","sourceMap":"13:16:0;:2"}}}}}}}`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		b, err := Parse("A.json", text)
		if err != nil {
			return
		}
		require.NotEmpty(t, filter(b.Contracts, (*Contract).hasCode))
		for _, c := range b.Contracts {
			for _, code := range []Code{c.Creation, c.Runtime} {
				for _, l := range code.Links {
					require.Equal(t, make([]byte, 20), code.Bytes[l.Offset:l.Offset+20])
				}
			}
			require.Empty(t, c.Unrun(func(int) bool { return true }))
			require.Nil(t, c.Stale())
		}
	})
}
