package build

import (
	"bytes"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
)

const maxSourceSize = 16 << 20

// Stale returns those of the contract's sources, imports included, that have
// been changed or deleted since it was compiled; nil if there are none, or if
// that is unknown. A dependency that is not installed has not changed.
func (c *Contract) Stale() (changed []string) {
	root := c.root()
	if root == "" {
		return nil
	}
	hashes := c.traced().hashes
	for _, name := range slices.Sorted(maps.Keys(hashes)) {
		path := locate(root, name)
		if path == "" && !belongsTo(root, name) {
			continue
		}
		if _, same := readSource(path, hashes[name]); !same {
			changed = append(changed, displayName(root, name))
		}
	}
	return changed
}

// root returns the nearest folder above the artifact that has its source, or
// else the project in whose build it lies; "" if there is none.
func (c *Contract) root() string {
	if c.origin.file == "" || c.unit() == "" {
		return ""
	}
	dir := c.origin.file
	for range maxAscent {
		switch dir = filepath.Dir(dir); {
		case locate(dir, c.unit()) != "":
			return dir
		case toolOf(dir) != nil && isSourceName(filepath.Base(filepath.Dir(c.origin.file))):
			return dir
		case toolOf(dir) != nil, filepath.Base(dir) == "node_modules":
			return "" // It was compiled elsewhere.
		}
	}
	return ""
}

// npmName is Hardhat 3's name for a file of a package.
var npmName = regexp.MustCompile(`^npm/((?:@[^/]+/)?[^/@]+)@[^/]+/`)

// displayName takes the prefixes of Hardhat 3 and Truffle off a source's name.
func displayName(root, name string) string {
	if root != "" && isFile(filepath.Join(root, name)) {
		return name
	}
	name = strings.TrimPrefix(strings.TrimPrefix(name, "project:/"), "project/")
	return npmName.ReplaceAllString(name, "$1/")
}

// locate returns the file of a source; "" if there is none.
func locate(root, name string) string {
	name = filepath.FromSlash(displayName(root, name))
	places := []string{filepath.Join(root, name), filepath.Join(root, "node_modules", name)}
	if filepath.IsAbs(name) {
		places = []string{name}
	}
	if i := slices.IndexFunc(places, isFile); i >= 0 {
		return places[i]
	}
	return ""
}

// belongsTo tells whether a source that is missing was the project's own.
func belongsTo(root, name string) bool {
	folders := foldersOf(displayName(root, name))
	return !isDependency(name) && !filepath.IsAbs(name) && (len(folders) == 0 || isDir(filepath.Join(root, folders[0])))
}

// readSource returns a file as the compiler saw it, if it still has that hash.
// Foundry and git both change the ends of lines.
func readSource(path string, hash common.Hash) (content string, same bool) {
	if info, err := os.Stat(path); err != nil || info.Size() > maxSourceSize {
		return "", false
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return "", false
	}
	unix := bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	for _, form := range [][]byte{text, unix, bytes.ReplaceAll(unix, []byte("\n"), []byte("\r\n"))} {
		if crypto.Keccak256Hash(form) == hash {
			return string(form), true
		}
	}
	return "", false
}
