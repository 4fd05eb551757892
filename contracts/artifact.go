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

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/diffharness/diffharness/internal/atomicfile"
	"github.com/diffharness/diffharness/internal/textfile"
	"github.com/diffharness/diffharness/reference"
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
	pool, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	pool.Name = path
	return pool, nil
}

func parse(text []byte) (*Pool, error) {
	code, err := creationCode(text)
	if err != nil {
		var saved deployment
		if json.Unmarshal(text, &saved) == nil && len(saved.Code) > 0 && saved.Address != (common.Address{}) {
			return Deployed(reference.Address(saved.Address), saved.Code)
		}
		return nil, err
	}
	profile, err := identify(code)
	return &Pool{Profile: profile, Creation: code}, err
}

// deployment is the file form of a pool that is deployed.
type deployment struct {
	Address common.Address `json:"address"`
	Code    hexutil.Bytes  `json:"deployedBytecode"`
}

// SaveDeployed writes a deployed pool's address and code to a file that Load reads.
func (p *Pool) SaveDeployed(path string) error {
	text, err := json.Marshal(deployment{common.Address(p.Address), p.Runtime})
	if err != nil {
		return err
	}
	return atomicfile.Write(path, append(text, '\n'))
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
