package build

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/diffharness/diffharness/internal/textfile"
)

var errNoBytecode = errors.New(`no "bytecode" here: give a project's folder, or a contract's artifact such as out/Pool.sol/Pool.json, not an ABI or the compiler's input`)

// Parse reads the content of one file, in UTF-8, with no look at any other. Its errors begin with name.
func Parse(name string, text []byte) (*Build, error) {
	contracts, err := parse(name, text)
	if err != nil {
		return nil, err
	}
	return assembleFile(name, contracts, nil)
}

// parse returns at least one contract, or an error.
func parse(path string, text []byte) (contracts []*Contract, err error) {
	switch trimmed := bytes.TrimSpace(text); {
	case bytes.HasPrefix(trimmed, []byte("{")), bytes.HasPrefix(trimmed, []byte("[")):
		contracts, err = parseJSON(path, text)
	case bytes.Contains(text, []byte("======= ")):
		contracts, err = parsePrinted(string(text))
	default:
		contracts, err = parseHex(path, string(trimmed))
	}
	if err == nil && len(contracts) == 0 {
		err = errNoBytecode
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	for _, c := range contracts {
		c.Path = path
	}
	return contracts, nil
}

func parseHex(path, text string) ([]*Contract, error) {
	code, err := decodeCode(strings.Trim(text, `"`), nil)
	if filepath.Ext(path) == runtimeExt {
		return []*Contract{{Runtime: code}}, err
	}
	return []*Contract{{Creation: code}}, err
}

// document is any JSON file of a build. The tools' fields do not collide.
type document struct {
	artifact
	compilation
}

func parseJSON(path string, text []byte) ([]*Contract, error) {
	var d document
	err := json.Unmarshal(text, &d)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		line, column := textfile.Position(text, int(syntax.Offset)-1)
		return nil, fmt.Errorf("line %d, column %d: %w", line, column, err)
	}
	if !d.hasCode() {
		return d.contracts()
	}
	if errors.Is(err, errCodeForm) { // Any other field may have another type in another tool's artifact.
		return nil, err
	}
	c, err := d.contract()
	if err != nil {
		return nil, err
	}
	if folder := baseName(filepath.Dir(path)); isSourceName(folder) && c.Source == "" {
		c.Source, c.origin.onlyFileName = folder, true
	}
	stem, _, _ := strings.Cut(filepath.Base(path), ".")
	c.Name = cmp.Or(c.Name, stem)
	return []*Contract{c}, nil
}

func isSourceName(name string) bool { return filepath.Ext(name) == ".sol" }
