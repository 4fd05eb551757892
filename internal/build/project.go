package build

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/pelletier/go-toml/v2"

	"github.com/diffharness/diffharness/internal/textfile"
)

const (
	foundryConfig = "foundry.toml"
	maxConfigSize = 1 << 20
)

// tool is a build tool, known by its config file.
type tool struct {
	command string
	configs []string
}

var tools = []tool{
	{"forge build", []string{foundryConfig}},
	{"npx hardhat compile", []string{"hardhat.config.ts", "hardhat.config.js", "hardhat.config.cjs", "hardhat.config.mjs", "hardhat.config.cts", "hardhat.config.mts"}},
	{"npx truffle compile", []string{"truffle-config.js"}},
}

// toolOf returns nil unless dir is the root of a project.
func toolOf(dir string) *tool {
	for i, t := range tools {
		if slices.ContainsFunc(t.configs, func(name string) bool { return isFile(filepath.Join(dir, name)) }) {
			return &tools[i]
		}
	}
	return nil
}

// folder is one that may hold a build.
type folder struct {
	path   string
	files  []string
	newest time.Time
}

func listFolder(path string, r reach) (f folder, err error) {
	if isBuildName(baseName(path)) || isDir(filepath.Join(path, buildInfoFolder)) {
		r = mirror
	}
	f.path = path
	f.files, err = list(path, r)
	for _, file := range f.files {
		if info, err := os.Stat(file); err == nil && info.ModTime().After(f.newest) {
			f.newest = info.ModTime()
		}
	}
	return f, err
}

// readFolder reads a project's newest build, or else dir as a build.
func readFolder(dir string) (*Build, error) {
	folders, err := buildFolders(dir)
	if err != nil {
		return nil, err
	}
	for i, f := range folders {
		contracts, err := readAll(f.files)
		if err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(contracts, (*Contract).hasCode) {
			continue
		}
		b := assemble(contracts)
		if i+1 < len(folders) {
			b.Note = fmt.Sprintf("took the build in %s, which is newer than that in %s", f.path, folders[i+1].path)
		}
		return b, nil
	}
	if t := toolOf(dir); t != nil {
		return nil, fmt.Errorf("%s: the project is not built: run `%s` there, or give the folder that it builds into", dir, t.command)
	}
	return nil, fmt.Errorf("%s: no compiled contracts here: run `%s` or `%s` in the project, and give its folder", dir, tools[0].command, tools[1].command)
}

// buildFolders returns the folders to try that have files, the newest first.
func buildFolders(dir string) (folders []folder, err error) {
	out, err := foundryOut(dir)
	if err != nil {
		return nil, err
	}
	var paths []string
	if !isDir(filepath.Join(dir, buildInfoFolder)) || toolOf(dir) != nil {
		paths = []string{out, filepath.Join(dir, "artifacts"), filepath.Join(dir, "build")}
	}
	for i, path := range paths {
		if !isDir(path) || slices.Index(paths, path) < i {
			continue
		}
		r := deep
		if path == out {
			r = mirror
		}
		f, err := listFolder(path, r)
		if err != nil {
			return nil, err
		}
		if len(f.files) > 0 {
			folders = append(folders, f)
		}
	}
	if len(folders) == 0 && toolOf(dir) == nil {
		f, err := listFolder(dir, deep)
		return []folder{f}, err
	}
	slices.SortStableFunc(folders, func(a, b folder) int { return b.newest.Compare(a.newest) })
	return folders, nil
}

// foundryOut returns the folder that forge would build into.
func foundryOut(dir string) (string, error) {
	path := filepath.Join(dir, foundryConfig)
	if !isFile(path) {
		return filepath.Join(dir, "out"), nil
	}
	text, err := textfile.Read(path, maxConfigSize)
	if err != nil {
		return "", err
	}
	var config struct {
		Profile map[string]struct{ Out string }
	}
	if err := toml.Unmarshal(text, &config); err != nil {
		if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, column := syntax.Position()
			err = fmt.Errorf("line %d, column %d: %w", line, column, err)
		}
		return "", fmt.Errorf("%s: %w", path, err)
	}
	out := cmp.Or(os.Getenv("FOUNDRY_OUT"), config.Profile[os.Getenv("FOUNDRY_PROFILE")].Out, config.Profile["default"].Out, "out")
	if filepath.IsAbs(out) {
		return filepath.Clean(out), nil
	}
	return filepath.Join(dir, out), nil
}
