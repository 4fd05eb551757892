package build

import (
	"path"
	"regexp"
	"slices"
	"strings"
)

var (
	auxiliaryFolder = regexp.MustCompile(`(?i)^(tests?|testing|mocks?|scripts?|echidna|crytic)$`)
	// The words are whole ones: a TestnetPool is no test.
	auxiliaryName = regexp.MustCompile(`(Mock|Echidna)([^a-z]|$)|^Test([^a-z]|$)|(Tests?|Script|Harness)$`)
)

// Auxiliary tells whether the contract is a test, a mock, a script or a
// fuzzer's harness, by its source's folder or its name. A dependency is not.
func (c *Contract) Auxiliary() bool {
	if c.Dependency() {
		return false
	}
	folders := foldersOf(c.Source)
	if path.IsAbs(c.Source) && len(folders) > 0 {
		folders = folders[len(folders)-1:] // The others may lie above the project.
	}
	return slices.ContainsFunc(folders, auxiliaryFolder.MatchString) || auxiliaryName.MatchString(c.Name) ||
		strings.HasSuffix(c.Source, ".t.sol") || strings.HasSuffix(c.Source, ".s.sol")
}

// Dependency tells whether the contract's source is under node_modules, or
// under the project's lib, dependencies or an @scope. One in src/lib is its own.
func (c *Contract) Dependency() bool { return isDependency(c.unit()) }

func isDependency(source string) bool {
	folders := foldersOf(source)
	if len(folders) == 0 {
		return false
	}
	top := folders[0]
	return top == "lib" || top == "dependencies" || top == "npm" || strings.HasPrefix(top, "@") || slices.Contains(folders, "node_modules")
}

func foldersOf(source string) []string {
	parts := strings.Split(strings.ReplaceAll(source, `\`, "/"), "/")
	return slices.DeleteFunc(parts[:len(parts)-1], func(part string) bool { return part == "" || part == "." || part == ".." })
}
