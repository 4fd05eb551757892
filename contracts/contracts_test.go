package contracts

import (
	"encoding/hex"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/internal/build"
	"github.com/diffharness/diffharness/reference"
)

func canonical(t *testing.T, profile reference.Profile) *Pool {
	t.Helper()
	pool, err := Store{}.Pool(t.Context(), profile)
	require.NoError(t, err)
	return pool
}

func parse(text []byte) (*Pool, error) {
	b, err := build.Parse("test", text)
	if err != nil {
		return nil, err
	}
	return fromBuild(b)
}

func TestEveryFormOfArtifactGivesTheSameCode(t *testing.T) {
	for _, profile := range []reference.Profile{reference.Uniswap, reference.PancakeSwap} {
		want := canonical(t, profile)
		for _, form := range []string{
			"%x", "0x%x\r\n", `"0x%x"`, `{"bytecode": "0x%x", "linkReferences": {}}`, `{"bytecode": {"object": "0x%x"}}`, `{"evm": {"bytecode": {"object": "%x"}}}`,
		} {
			got, err := parse(fmt.Appendf(nil, form, want.Creation))
			require.NoError(t, err, form)
			require.Equal(t, want.Hash(), got.Hash())
			require.Equal(t, profile, got.Profile)
		}
	}
}

func TestWhatIsNoPoolIsNamed(t *testing.T) {
	pool := canonical(t, reference.Uniswap)
	pair, err := Store{}.Pair(t.Context())
	require.NoError(t, err)
	with := func(functions ...string) string {
		text := hex.EncodeToString(pool.Creation)
		for _, f := range functions {
			text += hex.EncodeToString(crypto.Keccak256([]byte(f))[:4])
		}
		return text
	}
	for want, text := range map[string]string{
		"Algebra":               with("globalState()"),
		"a clone":               "363d3d373d3d3d363d73bebebebebebebebebebebebebebebebebebebebe5af43d82803e903d91602b57fd5bf3",
		"a factory, not a pool": hex.EncodeToString(pool.Factory),
		"a v2 pair":             hex.EncodeToString(pair),
		"not a v3 pool":         accountHex,
		"the code is empty":     `{"bytecode": {"object": "0x"}}`,
		`no "bytecode" here`:    `[{"type": "function"}]`,
		"line 2, column 1":      "{\n,}",
		"neither an artifact":   "contract Pool {}",
	} {
		path := filepath.Join(t.TempDir(), "Pool.json")
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
		_, err := Load(path)
		require.ErrorContains(t, err, want)
		require.ErrorContains(t, err, path)
	}
}

func TestDeployedCodeIsSavedAndLoaded(t *testing.T) {
	saved, err := Deployed(reference.Address{7}, canonical(t, reference.PancakeSwap).Creation)
	require.NoError(t, err)
	saved.Name = filepath.Join(t.TempDir(), "code.json")
	require.NoError(t, saved.SaveDeployed(saved.Name))
	loaded, err := Load(saved.Name)
	require.NoError(t, err)
	require.Equal(t, saved, loaded)
}

func TestRunsThatStartTogetherShareAnEmptyOrDamagedCache(t *testing.T) {
	t.Chdir(t.TempDir())
	store := Store{Dir: t.TempDir()}
	require.NoError(t, os.WriteFile(filepath.Join(store.Dir, uniswapV3.tarball()), []byte("damaged"), 0o600))
	var runs sync.WaitGroup
	for range 2 {
		runs.Go(func() {
			if pool, err := store.Pool(t.Context(), reference.Uniswap); assert.NoError(t, err) {
				assert.Equal(t, "0xe34f199b19b2b4f47f68442619d555527d244f78a3297ea89325f843f87b8b54", pool.Hash().Hex())
			}
		})
	}
	runs.Wait()

	t.Setenv("PATH", "")
	_, err := store.Pool(t.Context(), reference.Uniswap)
	require.NoError(t, err, "once cached, neither npm nor a network is needed")

	// Without npm, the tarball can be handed over.
	empty := Store{Dir: t.TempDir()}
	_, err = empty.Pool(t.Context(), reference.Uniswap)
	require.ErrorIs(t, err, ErrUnavailable)
	require.ErrorContains(t, err, "put the file uniswap-v3-core-1.0.1.tgz in "+empty.Dir)
	t.Chdir(store.Dir)
	_, err = empty.Pool(t.Context(), reference.Uniswap)
	require.NoError(t, err)
}

func TestNodeModulesAreUsedOnlyIfTheHashIsRight(t *testing.T) {
	pool, project := canonical(t, reference.PancakeSwap), t.TempDir()
	artifact := filepath.Join(project, "node_modules", pancakeV3.name, pancakePool.path)
	require.NoError(t, os.MkdirAll(filepath.Dir(artifact), 0o700))
	t.Chdir(filepath.Join(project, "node_modules"))
	t.Setenv("PATH", "")
	for suffix, want := range map[string]error{"": nil, "00": ErrUnavailable} {
		require.NoError(t, os.WriteFile(artifact, fmt.Appendf(nil, `{"bytecode": "%x%s"}`, pool.Creation, suffix), 0o600))
		_, err := Store{Dir: t.TempDir()}.Pool(t.Context(), reference.PancakeSwap)
		require.ErrorIs(t, err, want)
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"0x60", `{"bytecode":{"object":"__"}}`, `{"address":"0x0000000000000000000000000000000000000001","deployedBytecode":"0x00"}`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		if pool, err := parse(text); err == nil {
			require.NotEmpty(t, append(pool.Creation, pool.Runtime...))
		}
	})
}

func TestFetchingHonoursTheProjectsNpmrc(t *testing.T) {
	canonical(t, reference.Uniswap)
	tarball, err := os.ReadFile(filepath.Join(Store{}.Folder(), uniswapV3.tarball()))
	require.NoError(t, err)
	registry := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/pool.tgz" {
			_, _ = w.Write(tarball)
			return
		}
		fmt.Fprintf(w, `{"name": %[1]q, "versions": {%[2]q: {"name": %[1]q, "version": %[2]q, "dist": {"tarball": "http://%[3]s/pool.tgz"}}}}`, "@own/pool", "9.9.9", r.Host)
	}))
	defer registry.Close()
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("package.json", []byte("{}"), 0o600))
	require.NoError(t, os.WriteFile(".npmrc", fmt.Appendf(nil, "@own:registry=%s\nnoproxy=127.0.0.1\npack-destination=packed\ncache=%s\n", registry.URL, t.TempDir()), 0o600))

	own := uniswapPool
	own.npmPackage = npmPackage{"@own/pool", "9.9.9"}
	_, err = Store{Dir: t.TempDir()}.code(t.Context(), own)
	require.NoError(t, err)
	left, _ := filepath.Glob("*")
	require.Equal(t, []string{".npmrc", "package.json"}, left)
}
