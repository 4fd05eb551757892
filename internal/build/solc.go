package build

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"regexp"
	"strings"
)

// The files that solc -o writes for a contract.
const (
	creationExt  = ".bin"
	runtimeExt   = ".bin-runtime"
	abiExt       = ".abi"
	metadataTail = "_meta.json"
)

var (
	heading = regexp.MustCompile(`(?m)^[ \t]*======= (.+) =======\s*$`)
	// part is a title that solc prints, its line, and the hints below that.
	part = regexp.MustCompile(`(?m)^[ \t]*(Binary:|Binary of the runtime part:|Contract JSON ABI|Metadata:)[ \t\r]*\n(.*(?:\s*// \$.*)*)`)
)

// parsePrinted reads what solc prints for --bin, --bin-runtime, --abi and --metadata.
func parsePrinted(text string) (contracts []*Contract, err error) {
	bodies := heading.Split(text, -1)[1:]
	anyCode := false
	for i, match := range heading.FindAllStringSubmatch(text, len(bodies)) {
		c := &Contract{}
		for _, p := range part.FindAllStringSubmatch(bodies[i], -1) {
			kind := map[string]string{"Binary:": creationExt, "Binary of the runtime part:": runtimeExt, "Contract JSON ABI": abiExt, "Metadata:": metadataTail}[p[1]]
			if err := c.setPart(kind, p[2]); err != nil {
				return nil, fmt.Errorf("%.200s: %w", match[1], err)
			}
		}
		c.Source, c.Name = splitName(match[1])
		contracts, anyCode = append(contracts, c), anyCode || c.hasCode()
	}
	if !anyCode {
		return nil, errors.New("solc printed no code here: run it with --bin, on a contract that is not abstract")
	}
	return contracts, nil
}

// setPart takes the content of one of solc's files.
func (c *Contract) setPart(kind, text string) (err error) {
	switch text = strings.TrimSpace(text); kind {
	case creationExt:
		c.Creation, err = decodeCode(strings.Trim(text, `"`), nil)
	case runtimeExt:
		c.Runtime, err = decodeCode(strings.Trim(text, `"`), nil)
	case abiExt:
		if c.ABI = parseABI([]byte(text)); c.ABI == nil {
			err = errors.New("the ABI is not a list in JSON")
		}
	case metadataTail:
		var m metadata
		if err = json.Unmarshal([]byte(text), &m); err == nil {
			c.describe(m)
		}
	}
	return err
}

func isSolcPart(path string) bool {
	ext := filepath.Ext(path)
	return ext == creationExt || ext == runtimeExt || ext == abiExt
}

// solcParts returns those of the files of path's contract that exist, its code first.
func solcParts(path string) (parts []string) {
	for _, ext := range []string{creationExt, runtimeExt, abiExt} {
		if part := strings.TrimSuffix(path, filepath.Ext(path)) + ext; isFile(part) {
			parts = append(parts, part)
		}
	}
	return parts
}

// readSolcParts reads the contract of which path is one file.
func readSolcParts(path string) ([]*Contract, error) {
	stem := strings.TrimSuffix(path, filepath.Ext(path))
	c := &Contract{Name: filepath.Base(stem), Path: path}
	// solcjs writes contracts/A.sol:B as contracts_A_sol_B.
	if source, name, ok := strings.Cut(c.Name, "_sol_"); ok {
		c.Name, c.Source, c.origin.onlyFileName = name, strings.ReplaceAll(source, "_", "/")+".sol", true
	}
	for _, kind := range []string{creationExt, runtimeExt, abiExt, metadataTail} {
		text, err := readText(stem + kind)
		if errors.Is(err, fs.ErrNotExist) && stem+kind != path {
			continue
		} else if err != nil {
			return nil, err
		}
		// The name of a file is no proof: solc --bin > Pool.bin holds what solc prints.
		if stem+kind == path && kind != abiExt && !looksLikeHex(text) {
			return parse(path, text)
		}
		if err := c.setPart(kind, string(text)); err != nil {
			return nil, fmt.Errorf("%s: %w", stem+kind, err)
		}
	}
	return []*Contract{c}, nil
}

func looksLikeHex(text []byte) bool { return !strings.ContainsAny(string(text), "={[") }
