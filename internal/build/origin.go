package build

import (
	"cmp"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
)

// origin is what is known of how a contract was compiled.
type origin struct {
	// file is the artifact's absolute path; empty if no other file may be looked at.
	file string
	// infos is set along with file.
	infos *buildInfos
	// unit is solc's name for the source, if the tool gives it another.
	unit string
	// onlyFileName tells that Source is taken from the artifact's path.
	onlyFileName bool
	compiler     string
	// hashes are those of the source and of all that it imports.
	hashes map[string]common.Hash
	// sourceMap is the runtime code's.
	sourceMap string
	// sources is set if the file is a whole compilation.
	sources *sources
	// buildInfoID is Hardhat 3's, and sourceID Foundry's.
	buildInfoID, sourceID string
}

// sources are the source files of one compilation.
type sources struct {
	// names are by the numbers that source maps use.
	names   map[int]string
	content map[string]string
	imports map[string][]string
}

func (c *Contract) unit() string { return cmp.Or(c.origin.unit, c.Source) }

// traced returns the origin with what Hardhat keeps only in build-info.
func (c *Contract) traced() origin {
	o := c.origin
	if o.sources == nil && o.file != "" {
		if full := c.inHardhatBuildInfo(); full != nil {
			o.sources, o.sourceMap, o.hashes = full.origin.sources, full.origin.sourceMap, full.origin.hashes
		}
	}
	if len(o.hashes) == 0 && o.sources != nil {
		o.hashes = map[string]common.Hash{}
		o.sources.hashWithImports(c.unit(), o.hashes)
	}
	return o
}

func (s *sources) hashWithImports(name string, hashes map[string]common.Hash) {
	content, known := s.content[name]
	if _, done := hashes[name]; done || !known {
		return
	}
	hashes[name] = crypto.Keccak256Hash([]byte(content))
	for _, imported := range s.imports[name] {
		s.hashWithImports(imported, hashes)
	}
}
