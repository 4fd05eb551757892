package build

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAFolderGivesItsBuildAndNothingElse(t *testing.T) {
	for why, layout := range map[string]files{
		"Foundry":      {"foundry.toml": "", "out/A.sol/A.json": plain, "out/A.sol/A.bin": "00", "out/build-info/1.json": plain, "lib/x/out/B.sol/B.json": plain},
		"its own out":  {"foundry.toml": "[profile.default]\nout = 'x/y'", "x/y/A.sol/A.json": plain, "out/B.sol/B.json": plain},
		"Hardhat":      {"hardhat.config.ts": "", "artifacts/c/A.sol/A.json": plain, "artifacts/c/A.sol/A.dbg.json": "{", "deployments/B.json": plain},
		"Truffle":      {"build/contracts/A.json": plain},
		"solc":         {"A.bin": "60", "A.abi": "[]", "A.bin-runtime": "00", "A_meta.json": `{"output": {"abi": []}}`},
		"twice":        {"a/A.json": plain, "b/A.json": plain},
		"a large test": {"out/A.sol/A.json": plain, "out/B.t.sol/B.json": `{"bytecode": "` + strings.Repeat("00", maxCodeSize+1) + `"}`},
		"among others": {
			"A.json": plain, "tsconfig.json": "// no JSON", "package.json": `{"bin": "cli.js"}`, "._A.json": plain,
			"node_modules/B.json": plain, "lib/C.json": plain, "cache/D.json": plain, ".git/E.json": plain,
		},
	} {
		b := read(t, layout.save(t))
		require.Equal(t, []string{"A"}, names(b), why)
		require.Nil(t, b.Named, why)
		require.Empty(t, b.Note, why)
	}
}

func TestFoundrysEnvironmentChoosesTheFolder(t *testing.T) {
	dir := files{"foundry.toml": "[profile.ci]\nout = 'ci'\n[profile.lean]", "out/A.sol/A.json": plain, "ci/B.sol/B.json": plain, "env/C.sol/C.json": plain}.save(t)
	t.Setenv("FOUNDRY_PROFILE", "lean")
	require.Equal(t, []string{"A"}, names(read(t, dir)))
	t.Setenv("FOUNDRY_PROFILE", "ci")
	require.Equal(t, []string{"B"}, names(read(t, dir)))
	t.Setenv("FOUNDRY_OUT", filepath.Join(dir, "env"))
	require.Equal(t, []string{"C"}, names(read(t, dir)))
}

func TestTheNewerBuildIsTaken(t *testing.T) {
	dir := files{"out/A.sol/A.json": plain, "artifacts/B.sol/B.json": plain}.save(t)
	for i, newer := range []string{"out/A.sol/A.json", "artifacts/B.sol/B.json"} {
		require.NoError(t, os.Chtimes(filepath.Join(dir, newer), time.Time{}, time.Now().Add(time.Duration(i+1)*time.Hour)))
		b := read(t, dir)
		require.Equal(t, filepath.Join(dir, newer), b.Contracts[0].Path)
		require.Contains(t, b.Note, "took the build in "+filepath.Join(dir, newer, "..", "..")+",")
	}
}

func TestAFolderWithoutAWholeBuildIsRefused(t *testing.T) {
	for want, layout := range map[string]files{
		"not built: run `forge build`":         {"foundry.toml": "", "deployments/A.json": plain},
		"not built: run `npx hardhat compile`": {"hardhat.config.js": "", "artifacts/I.sol/I.json": `{"bytecode": "0x"}`},
		"no compiled contracts here":           {"src/A.sol": ""},
		"foundry.toml: line 2, column":         {"foundry.toml": "\n[profile"},
		"B.json: line 1":                       {"out/A.sol/A.json": plain, "out/B.sol/B.json": `{"abi": [`},
		"B.json: the file is empty":            {"out/A.sol/A.json": plain, "out/B.sol/B.json": ""},
		"B.bin: neither an artifact":           {"A.bin": "60", "B.bin": "6z"},
	} {
		_, err := Read(layout.save(t))
		require.ErrorContains(t, err, want)
	}
}

func TestAWalkIsLimited(t *testing.T) {
	_, err := listAtMost(2, files{"a": "", "b": ""}.save(t), deep)
	require.ErrorContains(t, err, "more than the limit of 2 files")
}

func TestOnlyATestMayBeTooLarge(t *testing.T) {
	text := `{"contracts": {"A.sol:A": {"bin": "60"}, "test/B.sol:B": {"bin": "` + strings.Repeat("00", maxCodeSize+1) + `"}}}`
	b, err := Parse("combined.json", []byte(text))
	require.NoError(t, err)
	require.Equal(t, []string{"A"}, names(b))
	_, err = Parse("combined.json", []byte(strings.Replace(text, "test/", "src/", 1)))
	require.ErrorIs(t, err, errCodeSize)
}

func TestASuffixNamesOneContractWithCode(t *testing.T) {
	dir := files{
		"out/A.sol/A.json": plain, "out/I.sol/A.json": `{"bytecode": "0x"}`, "out/I.sol/I.json": `{"bytecode": "0x"}`,
		"out/X.sol/B.json": plain, "out/Y.sol/B.json": plain,
	}.save(t)
	require.Equal(t, "A.sol", read(t, dir+":A").Named.Source)
	require.Equal(t, "Y.sol", read(t, dir+":Y.sol:B").Named.Source)
	require.Equal(t, "Y.sol", read(t, dir, "out/Y.sol/B.json:B").Named.Source)
	for name, want := range map[string]string{"B": `2 contracts are named "B"`, "C": `no contract is named "C"`, "I": "I: the code is empty"} {
		_, err := Read(dir + ":" + name)
		require.ErrorContains(t, err, want)
	}
}

func TestOnlyABuildIsReadAroundAFile(t *testing.T) {
	dir := files{
		"A.json": plain, "B.json": plain, "C.bin": "60", "D.bin": "60", "E.sol/E.json": plain, "F.sol/F.json": plain,
		"out/G.sol/G.json": plain, "out/H.sol/H.json": plain,
	}.save(t)
	for path, want := range map[string][]string{"A.json": {"A"}, "C.bin": {"C"}, "E.sol/E.json": {"E"}, "out/H.sol/H.json": {"G", "H"}} {
		b := read(t, dir, path)
		require.Equal(t, want, names(b))
		require.Contains(t, b.Contracts, b.Named)
	}
	t.Chdir(filepath.Join(dir, "out", "H.sol"))
	b := read(t, "H.json")
	require.Equal(t, []string{"G", "H"}, names(b))
	require.Equal(t, "H.sol", b.Named.Source)
}

func TestALinkToABuildIsFollowed(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.Symlink(files{"A.sol/A.json": plain}.save(t), filepath.Join(dir, "out")))
	require.Equal(t, []string{"A"}, names(read(t, dir)))
}
