package build

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"
)

const (
	buildInfoFolder = "build-info"
	maxEntries      = 200_000
)

// reach is how much of a folder is read.
type reach uint8

const (
	// flat is the folder's own files.
	flat reach = iota
	// deep is its subfolders too, but for dependencies and caches.
	deep
	// mirror is for Foundry's and Hardhat's folders, which mirror the sources:
	// a lib there holds the artifacts of contracts/lib.
	mirror
)

func (r reach) enters(name string) bool {
	if r == flat || name == "node_modules" || name == buildInfoFolder || strings.HasPrefix(name, ".") {
		return false
	}
	return r == mirror || name != "lib" && name != "cache"
}

// list returns the files that may hold contracts, in order, and one for each
// of solc's. With an error, it returns those that it could find.
func list(dir string, r reach) ([]string, error) { return listAtMost(maxEntries, dir, r) }

func listAtMost(limit int, dir string, r reach) (files []string, first error) {
	entries := 0
	// The separator makes the walk follow dir itself if it is a link.
	top := dir + string(filepath.Separator)
	err := filepath.WalkDir(top, func(path string, entry fs.DirEntry, err error) error {
		switch entries++; {
		case err != nil:
			first = cmp.Or(first, err)
		case entries > limit:
			return fmt.Errorf("%s: more than the limit of %d files: give the project's or the build's own folder", dir, limit)
		case entry.IsDir():
			if path != top && !r.enters(entry.Name()) {
				return filepath.SkipDir
			}
		case mayHoldContracts(path) && isFile(path):
			files = append(files, path)
		}
		return nil
	})
	return files, cmp.Or(err, first)
}

func mayHoldContracts(path string) bool {
	if strings.HasPrefix(filepath.Base(path), ".") {
		return false
	}
	if isSolcPart(path) {
		// In X.sol they are Foundry's extra copies of parts of the artifact.
		return !isSourceName(filepath.Base(filepath.Dir(path))) && slices.Index(solcParts(path), path) == 0
	}
	return filepath.Ext(path) == ".json" && !strings.HasSuffix(path, ".dbg.json")
}

// readAll returns the contracts of the files that it can read, and the first error.
func readAll(files []string) ([]*Contract, error) {
	contracts, errs := make([][]*Contract, len(files)), make([]error, len(files))
	var group errgroup.Group
	group.SetLimit(min(runtime.GOMAXPROCS(0), 8))
	for i, file := range files {
		group.Go(func() error {
			contracts[i], errs[i] = readIfArtifact(file)
			return nil
		})
	}
	_ = group.Wait() // The errors are kept in order instead.
	return slices.Concat(contracts...), cmp.Or(errs...)
}

// readIfArtifact passes over a file that is something else. A damaged artifact
// is an error: without it, another contract might be taken for the pool.
func readIfArtifact(path string) ([]*Contract, error) {
	if isSolcPart(path) {
		return readSolcParts(path)
	}
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	folder := filepath.Base(filepath.Dir(path))
	mentions := func(key string) bool { return bytes.Contains(text, []byte(key)) }
	if !isSourceName(folder) && !slices.ContainsFunc([]string{`"abi"`, `ytecode"`, `"bin"`, `"bin-runtime"`}, mentions) {
		return nil, nil
	}
	if len(bytes.TrimSpace(text)) == 0 {
		return nil, fmt.Errorf("%s: the file is empty", path)
	}
	contracts, err := parse(path, text)
	name, _, _ := strings.Cut(filepath.Base(path), ".")
	// A test holds the code of all that it deploys.
	if errors.Is(err, errNoBytecode) || errors.Is(err, errCodeSize) && (&Contract{Source: folder, Name: name}).Auxiliary() {
		return nil, nil
	}
	return contracts, err
}
