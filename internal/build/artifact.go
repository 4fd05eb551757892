package build

import (
	"cmp"
	"encoding/json"
	"strings"

	"github.com/ethereum/go-ethereum/common"
)

// artifact is one contract in JSON, as any of the tools writes it.
type artifact struct {
	ABI      json.RawMessage `json:"abi"`
	Metadata metadata        `json:"metadata"`

	// Foundry, Hardhat and Truffle.
	Bytecode         *bytecode `json:"bytecode"`
	DeployedBytecode *bytecode `json:"deployedBytecode"`
	ContractName     string    `json:"contractName"`
	// ID is the source's number in Foundry's artifacts, and a string in build-info.
	ID  json.RawMessage `json:"id"`
	AST struct {
		AbsolutePath string `json:"absolutePath"`
	} `json:"ast"`

	// Hardhat.
	SourceName             string     `json:"sourceName"`
	InputSourceName        string     `json:"inputSourceName"`
	BuildInfoID            string     `json:"buildInfoId"`
	LinkReferences         references `json:"linkReferences"`
	DeployedLinkReferences references `json:"deployedLinkReferences"`

	// solc --standard-json.
	EVM struct {
		Bytecode         *bytecode `json:"bytecode"`
		DeployedBytecode *bytecode `json:"deployedBytecode"`
	} `json:"evm"`

	// solc --combined-json.
	Bin           *bytecode `json:"bin"`
	BinRuntime    *bytecode `json:"bin-runtime"`
	SrcmapRuntime string    `json:"srcmap-runtime"`
}

// metadata is solc's record of what a contract was compiled from.
type metadata struct {
	Compiler struct{ Version string }
	Settings struct{ CompilationTarget map[string]string }
	Sources  map[string]struct{ Keccak256 common.Hash }
}

// UnmarshalJSON takes the object or a string that holds it. Anything else is no metadata.
func (m *metadata) UnmarshalJSON(data []byte) error {
	type object metadata
	if json.Unmarshal(unquoted(data), (*object)(m)) != nil {
		*m = metadata{}
	}
	return nil
}

func (a *artifact) creation() *bytecode { return cmp.Or(a.Bytecode, a.EVM.Bytecode, a.Bin) }

func (a *artifact) runtime() *bytecode {
	return cmp.Or(a.DeployedBytecode, a.EVM.DeployedBytecode, a.BinRuntime)
}

// hasCode tells whether a whole file is an artifact. A "bin" alone may be a package.json's.
func (a *artifact) hasCode() bool {
	return a.Bytecode != nil || a.EVM.Bytecode != nil || a.runtime() != nil || a.Bin != nil && a.ABI != nil
}

func (a *artifact) contract() (_ *Contract, err error) {
	c := &Contract{ABI: parseABI(a.ABI)}
	c.describe(a.Metadata)
	c.Name = cmp.Or(a.ContractName, c.Name)
	source := cmp.Or(a.SourceName, c.Source, a.AST.AbsolutePath)
	c.Source = strings.TrimPrefix(source, "project:/") // Truffle's name for the root.
	c.origin.unit = cmp.Or(a.InputSourceName, source)
	c.origin.buildInfoID, c.origin.sourceID = a.BuildInfoID, string(a.ID)

	if c.Creation, err = a.creation().decode(a.LinkReferences); err != nil {
		return nil, err
	}
	if runtime := a.runtime(); runtime != nil {
		c.origin.sourceMap = cmp.Or(runtime.SourceMap, a.SrcmapRuntime)
	}
	c.Runtime, err = a.runtime().decode(a.DeployedLinkReferences)
	return c, err
}

// describe fills in what the metadata tells.
func (c *Contract) describe(m metadata) {
	if len(m.Settings.CompilationTarget) == 1 {
		for source, name := range m.Settings.CompilationTarget {
			c.Source, c.Name = source, name
		}
	}
	c.origin.compiler = m.Compiler.Version
	c.origin.hashes = map[string]common.Hash{}
	for name, source := range m.Sources {
		if source.Keccak256 != (common.Hash{}) {
			c.origin.hashes[name] = source.Keccak256
		}
	}
}

// decode takes the references that Hardhat keeps beside the code.
func (b *bytecode) decode(beside references) (Code, error) {
	if b == nil {
		return Code{}, nil
	}
	if len(b.LinkReferences) > 0 {
		return decodeCode(b.Object, b.LinkReferences)
	}
	return decodeCode(b.Object, beside)
}
