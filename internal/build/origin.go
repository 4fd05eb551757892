package build

import (
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/diffharness/diffharness/internal/textfile"
)

// origin is what is known of how a contract was compiled.
type origin struct {
	// file is the artifact's absolute path; empty if no other file may be looked at.
	file string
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

// inHardhatBuildInfo returns nil unless the build-info has the same code.
func (c *Contract) inHardhatBuildInfo() *Contract {
	var k compilation
	dir := filepath.Dir(c.origin.file)
	if id := c.origin.buildInfoID; id != "" {
		stem := filepath.Join(buildFolderOf(dir), buildInfoFolder, id)
		if !readJSON(stem+".json", &k) || !readJSON(stem+".output.json", &k) {
			return nil
		}
	} else {
		var debug debugFile
		if !readJSON(stemOf(c.origin.file)+".dbg.json", &debug) || !readJSON(filepath.Join(dir, debug.path()), &k) {
			return nil
		}
	}
	_, artifacts, _ := k.artifacts(c.unit()) // Without them, the code is not the same.
	a := artifacts[c.Name]
	full, err := a.contract()
	if err != nil || !a.hasCode() || full.Runtime.fingerprint() != c.Runtime.fingerprint() {
		return nil
	}
	full.origin.sources = k.sources()
	return full
}

// debugFile lies beside each artifact of Hardhat 2.
type debugFile struct{ BuildInfo string }

func (d debugFile) path() string {
	return filepath.FromSlash(strings.ReplaceAll(d.BuildInfo, `\`, "/"))
}

// foundrySources returns the sources that a Foundry artifact's source map
// numbers. Each partial build has its own build-info and numbering, and an
// artifact does not name its own, so all that fit it must agree.
func (c *Contract) foundrySources(used map[int]bool) *sources {
	own, err := strconv.Atoi(c.origin.sourceID)
	if err != nil || c.origin.file == "" {
		return nil
	}
	top := buildFolderOf(filepath.Dir(c.origin.file))
	if top == "" {
		return nil
	}
	entries, _ := os.ReadDir(filepath.Join(top, buildInfoFolder)) // Without them, none fits.
	var found *sources
	for _, entry := range entries {
		var k compilation
		if !readJSON(filepath.Join(top, buildInfoFolder, entry.Name()), &k) {
			continue
		}
		s := k.sources()
		fits := s.names[own] == c.unit()
		maps.DeleteFunc(s.names, func(id int, _ string) bool { return !used[id] })
		for _, name := range s.names {
			_, imported := c.origin.hashes[name]
			fits = fits && imported
		}
		if !fits {
			continue
		}
		if found != nil && !maps.Equal(found.names, s.names) {
			return nil
		}
		found = s
	}
	return found
}

// readJSON leaves out the fields that have another type.
func readJSON[T compilation | debugFile](path string, into *T) bool {
	if !isFile(path) {
		return false
	}
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return false
	}
	_, damaged := errors.AsType[*json.SyntaxError](json.Unmarshal(text, into))
	return !damaged
}
