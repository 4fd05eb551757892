package build

import (
	"encoding/json"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
)

// buildInfos reads each build-info of a build once, when it is first needed.
type buildInfos struct {
	mu     sync.Mutex
	byPath map[string]*compilation
}

// read joins the files of one compilation. It returns nil if one cannot be read.
func (b *buildInfos) read(paths ...string) *compilation {
	b.mu.Lock()
	defer b.mu.Unlock()
	k, done := b.byPath[paths[0]]
	if done {
		return k
	}
	k = &compilation{}
	for _, path := range paths {
		if !readJSON(path, k) {
			k = nil
			break
		}
	}
	b.byPath[paths[0]] = k
	return k
}

// inHardhatBuildInfo returns nil unless the build-info has the same code.
func (c *Contract) inHardhatBuildInfo() *Contract {
	var (
		k     *compilation
		debug debugFile
	)
	if dir := filepath.Dir(c.origin.file); c.origin.buildInfoID != "" {
		stem := filepath.Join(buildFolderOf(dir), buildInfoFolder, c.origin.buildInfoID)
		k = c.origin.infos.read(stem+".json", stem+".output.json")
	} else if readJSON(stemOf(c.origin.file)+".dbg.json", &debug) {
		k = c.origin.infos.read(filepath.Join(dir, debug.path()))
	}
	if k == nil {
		return nil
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
		k := c.origin.infos.read(filepath.Join(top, buildInfoFolder, entry.Name()))
		if k == nil {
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
	text, err := readText(path)
	if err != nil {
		return false
	}
	_, damaged := errors.AsType[*json.SyntaxError](json.Unmarshal(text, into))
	return !damaged
}
