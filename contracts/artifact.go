package contracts

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/internal/textfile"
)

// maxArtifactSize leaves room for a Foundry artifact with its syntax tree.
const maxArtifactSize = 64 << 20

// maxCodeSize is forty times what mainnet allows.
const maxCodeSize = 1 << 20

// Load reads a pool from a Hardhat, Foundry or solc artifact, or from a file
// of creation code in hexadecimal. It refuses a contract that is not a pool of
// a known family.
func Load(path string) (*Pool, error) {
	text, err := textfile.Read(path, maxArtifactSize)
	if err != nil {
		return nil, err
	}
	code, err := creationCode(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	profile, err := identify(code)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return &Pool{Name: path, Profile: profile, Creation: code}, nil
}

// links lists the libraries that code still needs, by source file and name.
type links map[string]map[string]json.RawMessage

// bytecode is a string in Hardhat's artifacts, and an object in the others.
type bytecode struct {
	Object         string `json:"object"`
	LinkReferences links  `json:"linkReferences"`
}

func (b *bytecode) UnmarshalJSON(data []byte) error {
	if bytes.HasPrefix(data, []byte(`"`)) {
		return json.Unmarshal(data, &b.Object)
	}
	type object bytecode
	return json.Unmarshal(data, (*object)(b))
}

func creationCode(text []byte) ([]byte, error) {
	if trimmed := bytes.TrimSpace(text); !bytes.HasPrefix(trimmed, []byte("{")) && !bytes.HasPrefix(trimmed, []byte("[")) {
		return decodeCode(strings.Trim(string(trimmed), `"`), nil)
	}
	var artifact struct {
		Bytecode       *bytecode `json:"bytecode"`
		LinkReferences links     `json:"linkReferences"`
		EVM            struct {
			Bytecode *bytecode `json:"bytecode"`
		} `json:"evm"`
	}
	err := json.Unmarshal(text, &artifact)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		line, column := textfile.Position(text, int(syntax.Offset)-1)
		return nil, fmt.Errorf("line %d, column %d: %w", line, column, err)
	}
	code := artifact.Bytecode
	if code == nil {
		code = artifact.EVM.Bytecode
	}
	if err != nil || code == nil {
		return nil, errors.New(`no "bytecode" here: give the pool's own artifact, such as out/Pool.sol/Pool.json, not an ABI or a build-info file`)
	}
	if len(code.LinkReferences) == 0 {
		code.LinkReferences = artifact.LinkReferences
	}
	return decodeCode(code.Object, code.LinkReferences)
}

func decodeCode(text string, needs links) ([]byte, error) {
	text = strings.Join(strings.Fields(text), "")
	text = strings.TrimPrefix(strings.TrimPrefix(text, "0x"), "0X")
	if strings.Contains(text, "__") {
		var names []string
		for _, libraries := range needs {
			names = slices.AppendSeq(names, maps.Keys(libraries))
		}
		slices.Sort(names)
		which := ""
		if len(names) > 0 {
			which = " (" + strings.Join(names, ", ") + ")"
		}
		return nil, fmt.Errorf("the code has unlinked libraries%s: build the pool with their functions internal, so that it is one contract", which)
	}
	code, err := hex.DecodeString(text)
	switch {
	case err != nil:
		return nil, fmt.Errorf("neither an artifact nor hexadecimal code: %w, after %d bytes", err, len(code))
	case len(code) == 0:
		return nil, errors.New("the code is empty: an interface or an abstract contract has none")
	case len(code) > maxCodeSize:
		return nil, fmt.Errorf("the code is larger than the limit of %d bytes", maxCodeSize)
	}
	return code, nil
}
