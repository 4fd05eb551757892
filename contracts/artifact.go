package contracts

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/accounts/abi"

	"github.com/diffharness/diffharness/internal/build"
	"github.com/diffharness/diffharness/internal/family"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/origin"
)

// maxArtifactSize leaves room for a Foundry artifact with its syntax tree.
const maxArtifactSize = 64 << 20

// Load reads a pool from a Foundry or Hardhat project, from one of its
// artifacts, from solc's output, or from a file of code in hexadecimal. It
// refuses a contract that is not a pool of a known family.
func Load(path string) (*Pool, error) {
	if pool, err := loadDeployed(path); pool != nil || err != nil {
		return pool, err
	}
	b, err := build.Read(path)
	if err != nil {
		return nil, err
	}
	pool, err := fromBuild(b)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if pool.Name = path; pool.Origin == nil {
		return pool, nil
	}
	if pool.Origin, pool.Name, err = origin.Of(path, b, pool.Origin.Contract); err != nil {
		return nil, err
	}
	return pool, nil
}

func fromBuild(b *build.Build) (pool *Pool, err error) {
	c := b.Named
	if c == nil {
		if c, err = findPool(b); err != nil {
			return nil, err
		}
	}
	pool = &Pool{Creation: c.Creation.Bytes, Origin: &origin.Origin{Build: b, Contract: c}}
	if len(pool.Creation) == 0 {
		pool.Creation, pool.Runtime = nil, c.Runtime.Bytes
	}
	if pool.Profile, err = family.Identify(slices.Concat(pool.Creation, pool.Runtime)); err != nil {
		return nil, err
	}
	if alone := c.ABI == nil && len(c.Creation.Links) == 0 && len(b.Contracts) == 1; alone || b.Named != nil && pool.Pinned() {
		pool.Origin = nil
	}
	return pool, nil
}

// findPool returns the one contract of a build that is a pool, and not there for its tests.
func findPool(b *build.Build) (*build.Contract, error) {
	var refusal error
	pools := slices.DeleteFunc(slices.Clone(b.Contracts), func(c *build.Contract) bool {
		_, err := family.Identify(slices.Concat(c.Creation.Bytes, c.Runtime.Bytes))
		if err != nil && !errors.Is(err, family.ErrNoPool) && hasFunctions(c, "swap") {
			refusal = fmt.Errorf("%s: %w", c.Name, err)
		}
		return err != nil
	})
	// A deployer has the pool's code in its own.
	holdsAnother := func(c *build.Contract) bool {
		return slices.ContainsFunc(pools, func(other *build.Contract) bool {
			return len(other.Creation.Bytes) < len(c.Creation.Bytes) && len(other.Creation.Bytes) > 0 && bytes.Contains(c.Creation.Bytes, other.Creation.Bytes)
		})
	}
	for _, unlikely := range []func(*build.Contract) bool{
		func(c *build.Contract) bool {
			return !hasFunctions(c, "slot0", "swap", "burn") && !hasFunctions(c, "unlock", "swap")
		}, (*build.Contract).Auxiliary, (*build.Contract).Dependency, holdsAnother,
	} {
		if rest := slices.DeleteFunc(slices.Clone(pools), unlikely); len(rest) > 0 {
			pools = rest
		}
	}
	pools = slices.CompactFunc(pools, func(a, b *build.Contract) bool { return bytes.Equal(a.Creation.Bytes, b.Creation.Bytes) })
	switch {
	case len(pools) == 1:
		return pools[0], nil
	case len(pools) == 0 && refusal != nil:
		return nil, refusal
	case len(pools) == 0:
		return nil, fmt.Errorf("none of its %d contracts is a v3 pool or a v4 manager; for a hook, give --hook", len(b.Contracts))
	}
	names := make([]string, len(pools))
	for i, c := range pools {
		names[i] = c.Name
	}
	return nil, fmt.Errorf("it has %d pools, %s: name one's artifact, or add :%s to the path", len(pools), strings.Join(names, ", "), names[0])
}

func hasFunctions(c *build.Contract, names ...string) bool {
	methods := machine.Methods(c.ABI)
	return !slices.ContainsFunc(names, func(name string) bool {
		return !slices.ContainsFunc(methods, func(m abi.Method) bool { return m.RawName == name })
	})
}

// creationCode returns that of one artifact.
func creationCode(text []byte) ([]byte, error) {
	b, err := build.Parse("the artifact", text)
	if err != nil {
		return nil, err
	}
	return b.Contracts[0].Creation.Bytes, nil
}
