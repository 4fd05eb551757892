package contracts

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/diffharness/diffharness/reference"
)

// pin names one contract of an npm package, and the hash of its creation code.
type pin struct {
	npmPackage
	path, keccak string
}

var (
	uniswapV3 = npmPackage{"@uniswap/v3-core", "1.0.1"}
	pancakeV3 = npmPackage{"@pancakeswap/v3-core", "1.0.2"}
	uniswapV4 = npmPackage{"@uniswap/v4-core", "1.0.2"}
	uniswapV2 = npmPackage{"@uniswap/v2-core", "1.0.1"}

	uniswapPool = pin{uniswapV3, "artifacts/contracts/UniswapV3Pool.sol/UniswapV3Pool.json",
		"0xe34f199b19b2b4f47f68442619d555527d244f78a3297ea89325f843f87b8b54"}
	uniswapFactory = pin{uniswapV3, "artifacts/contracts/UniswapV3Factory.sol/UniswapV3Factory.json",
		"0xa9cb11ffa1b1bf9a9a2b70b66f6a22db3e8328b37ec44e6ce602749081efdb6d"}
	pancakePool = pin{pancakeV3, "artifacts/contracts/PancakeV3Pool.sol/PancakeV3Pool.json",
		"0x6ce8eb472fa82df5469c6ab6d485f17c3ad13c8cd7af59b3d4a8026c5ce0f7e2"}
	uniswapManager = pin{uniswapV4, "out/PoolManager.sol/PoolManager.json",
		"0x2aa0ab6866fc2e2b2a0a9128e66982a049eb04516c012690426ab110f92966f8"}
	uniswapPair = pin{uniswapV2, "build/UniswapV2Pair.json",
		"0x96e8ac4277198ff8b6f785478aa9a39f403cb768dd02cbee326c3e7da348845f"}
)

// Store provides the pinned contracts. It looks for a package's tarball in its
// folder and in the working folder, then for the package in a node_modules at
// or above the working folder or in NODE_PATH, and last runs `npm pack` into its folder.
// Whatever it finds is verified by hash. Several processes may share a folder.
type Store struct {
	// Dir is the cache folder. If empty, it is the DIFFHARNESS_CACHE_DIR
	// variable, or else "diffharness" in the user's cache folder.
	Dir string
}

// Folder returns the cache folder.
func (s Store) Folder() string {
	if s.Dir != "" {
		return s.Dir
	}
	if dir := os.Getenv("DIFFHARNESS_CACHE_DIR"); dir != "" {
		return dir
	}
	base, err := os.UserCacheDir()
	if err != nil {
		base = os.TempDir()
	}
	return filepath.Join(base, "diffharness")
}

// Pool returns the canonical pool of a family, or for v4 its manager.
func (s Store) Pool(ctx context.Context, profile reference.Profile) (*Pool, error) {
	if alone, ok := map[reference.Profile]pin{reference.PancakeSwap: pancakePool, reference.UniswapV4: uniswapManager}[profile]; ok {
		creation, err := s.code(ctx, alone)
		if err != nil {
			return nil, err
		}
		return &Pool{Name: alone.String(), Profile: profile, Creation: creation}, nil
	}
	creation, err := s.code(ctx, uniswapPool)
	if err != nil {
		return nil, err
	}
	factory, err := s.code(ctx, uniswapFactory)
	if err != nil {
		return nil, err
	}
	return &Pool{Name: uniswapV3.String(), Creation: creation, Factory: factory}, nil
}

// Pinned reports whether the pool's code is one of the canonical ones.
func (p *Pool) Pinned() bool {
	hash := p.Hash().Hex()
	return hash == uniswapPool.keccak || hash == pancakePool.keccak || hash == uniswapManager.keccak
}

// Pair returns the creation code of Uniswap v2's pair.
func (s Store) Pair(ctx context.Context) ([]byte, error) { return s.code(ctx, uniswapPair) }

// ErrUnavailable marks a pinned contract that could be neither found nor fetched.
var ErrUnavailable = errors.New("the contracts are unavailable")

func (s Store) code(ctx context.Context, p pin) ([]byte, error) {
	cached := filepath.Join(s.Folder(), p.tarball())
	for _, tarball := range []string{cached, p.tarball()} {
		if code, err := p.verify(readTarball(tarball, p.path)); err == nil {
			return code, nil
		}
	}
	for _, dir := range p.installed() {
		if code, err := p.verify(os.ReadFile(filepath.Join(dir, p.path))); err == nil {
			return code, nil
		}
	}

	err := p.pack(ctx, cached)
	if err == nil {
		var code []byte
		if code, err = p.verify(readTarball(cached, p.path)); err == nil {
			return code, nil
		}
	}
	return nil, fmt.Errorf("%w: %v: %w\nRun `npm pack %v` on any machine, and put the file %s in %s or in the working folder",
		ErrUnavailable, p.npmPackage, err, p.npmPackage, p.tarball(), s.Folder())
}

// verify takes the result of reading the pinned artifact, and returns its code.
func (p pin) verify(artifact []byte, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	code, err := creationCode(artifact)
	if err != nil {
		return nil, err
	}
	if hash := crypto.Keccak256Hash(code).Hex(); hash != p.keccak {
		return nil, fmt.Errorf("the code in %s has the hash %s, not the pinned %s", p.path, hash, p.keccak)
	}
	return code, nil
}
