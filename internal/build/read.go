package build

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/diffharness/diffharness/internal/textfile"
)

const (
	// maxJSONSize leaves room for the build-info of a large project.
	maxJSONSize = 512 << 20
	maxTextSize = 64 << 20
	// maxAscent is how far above a file its build or its project is looked for.
	maxAscent = 12
)

// Read reads a Foundry, Hardhat or Truffle project, a folder of artifacts or
// of solc's files, or one file with the build around it. The path may end in
// :Name or :Source:Name.
func Read(path string) (*Build, error) {
	path, name := splitSuffix(path)
	read := readFile
	if isDir(path) {
		read = readFolder
	}
	b, err := read(path)
	if err != nil {
		return nil, err
	}
	infos := &buildInfos{byPath: map[string]*compilation{}}
	for _, c := range b.Contracts {
		c.origin.infos = infos
		c.origin.file, _ = filepath.Abs(c.Path) // Without it, the sources are unknown.
	}
	if name != "" && (b.Named == nil || b.Named.Name != name) {
		if b.Named, err = find(b.Contracts, name); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	return b, nil
}

// splitSuffix takes the longest start of path that exists.
func splitSuffix(path string) (file, name string) {
	for end := len(path); end > 0; end = strings.LastIndexByte(path[:end], ':') {
		if _, err := os.Stat(path[:end]); err == nil && path[:end]+":" != filepath.VolumeName(path) {
			return path[:end], strings.TrimPrefix(path[end:], ":")
		}
	}
	return path, ""
}

func readFile(path string) (*Build, error) {
	own, err := readContracts(path)
	if err != nil {
		return nil, err
	}
	var neighbours []*Contract
	if len(own) == 1 {
		neighbours, _ = readAll(filesAround(path)) // Trouble with a neighbour shows as a missing library or factory.
	}
	return assembleFile(path, own, append(neighbours, librariesBeside(path, own, neighbours)...))
}

func readContracts(path string) ([]*Contract, error) {
	if isSolcPart(path) {
		contracts, err := readSolcParts(path)
		if err == nil && filepath.Ext(path) == abiExt && len(solcParts(path)) == 1 {
			return nil, fmt.Errorf("%s: %w", path, errNoBytecode)
		}
		return contracts, err
	}
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	return parse(path, text)
}

func readText(path string) ([]byte, error) {
	if filepath.Ext(path) == ".json" {
		return textfile.Read(path, maxJSONSize)
	}
	return textfile.Read(path, maxTextSize)
}

func isDir(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// isFile is false for a pipe or a device, the reading of which may never end.
func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}
