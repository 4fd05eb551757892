package build

import (
	"path/filepath"
	"slices"
	"strings"
)

// filesAround returns the other files of the build that path is in; none
// unless it lies as a tool would have put it.
func filesAround(path string) []string {
	dir := filepath.Dir(path)
	var files []string
	switch {
	case isSolcPart(path):
		if len(solcParts(path)) > 1 {
			files, _ = list(dir, flat)
			files = slices.DeleteFunc(files, func(file string) bool { return !isSolcPart(file) })
		}
	case isSourceName(baseName(dir)):
		if top := buildFolderOf(dir); top != "" {
			files, _ = list(top, mirror)
		} else {
			files, _ = list(dir, flat)
		}
	case baseName(dir) == "contracts" && baseName(filepath.Join(dir, "..")) == "build":
		files, _ = list(dir, flat)
	}
	return slices.DeleteFunc(files, func(file string) bool { return stemOf(file) == stemOf(filepath.Clean(path)) })
}

func stemOf(path string) string { return strings.TrimSuffix(path, filepath.Ext(path)) }

// baseName gives the name of "." and ".." too.
func baseName(dir string) string {
	if absolute, err := filepath.Abs(dir); err == nil {
		dir = absolute
	}
	return filepath.Base(dir)
}

// buildFolderOf returns Foundry's or Hardhat's folder that dir is in, if any.
func buildFolderOf(dir string) (top string) {
	for range maxAscent {
		dir = filepath.Join(dir, "..")
		switch {
		case isDir(filepath.Join(dir, buildInfoFolder)):
			return dir
		case toolOf(dir) != nil:
			return top
		case top == "" && isBuildName(baseName(dir)):
			top = dir
		}
	}
	return top
}

func isBuildName(name string) bool { return name == "out" || name == "artifacts" }

// librariesBeside reads the files in path's folder that are named after a
// library which own needs and known lacks, and then those that these need.
func librariesBeside(path string, own, known []*Contract) (found []*Contract) {
	tried := map[string]bool{}
	for _, c := range slices.Concat(own, known) {
		tried[c.Name] = true
	}
	for queue := slices.Clone(own); len(queue) > 0; queue = queue[1:] {
		for _, l := range slices.Concat(queue[0].Creation.Links, queue[0].Runtime.Links) {
			if tried[l.Name] || l.Name != filepath.Base(l.Name) {
				continue
			}
			tried[l.Name] = true
			for _, ext := range []string{filepath.Ext(path), ".json", creationExt} {
				file := filepath.Join(filepath.Dir(path), l.Name+ext)
				if !isFile(file) {
					continue
				}
				if contracts, err := readContracts(file); err == nil {
					if contracts[0].Name == "" {
						contracts[0].Name = l.Name
					}
					found, queue = append(found, contracts...), append(queue, contracts...)
					break
				}
			}
		}
	}
	return found
}
