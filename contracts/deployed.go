package contracts

import (
	"encoding/json"
	"fmt"
	"os"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/diffharness/diffharness/internal/accounts"
	"github.com/diffharness/diffharness/internal/atomicfile"
	"github.com/diffharness/diffharness/internal/origin"
	"github.com/diffharness/diffharness/internal/textfile"
	"github.com/diffharness/diffharness/reference"
)

// deployment is the file form of a pool that is deployed.
type deployment struct {
	Address common.Address `json:"address"`
	Code    hexutil.Bytes  `json:"deployedBytecode"`
	// State is what the pool needs of its chain, if anything.
	State json.RawMessage `json:"state,omitempty"`
	// Creation marks another tool's record of a deployment, which is read as an artifact.
	Creation json.RawMessage `json:"bytecode,omitempty"`
}

// SaveDeployed writes a deployed pool's address and code, and what has been read of its chain, to a file that Load reads.
func (p *Pool) SaveDeployed(path string) error {
	saved := deployment{Address: common.Address(p.Address), Code: p.Runtime}
	if p.Origin != nil && p.Origin.State != nil {
		saved.State = p.Origin.State.Dump().Marshal()
	}
	text, err := json.Marshal(saved)
	if err != nil {
		return err
	}
	return atomicfile.Write(path, append(text, '\n'))
}

// loadDeployed returns the pool that SaveDeployed wrote, or nil if the path is anything else.
func loadDeployed(path string) (pool *Pool, err error) {
	var saved deployment
	if !saved.read(path) {
		return nil, nil
	}
	if saved.State == nil {
		pool, err = Deployed(reference.Address(saved.Address), saved.Code)
	} else {
		var state *accounts.Dump
		state, err = accounts.Parse(saved.State)
		pool = &Pool{Runtime: saved.Code, Address: reference.Address(saved.Address), Origin: &origin.Origin{State: accounts.Record(state)}}
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	pool.Name = path
	return pool, nil
}

// read reports whether a path is a file of this form. Why it is not is for the reader of builds to say.
func (d *deployment) read(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	text, err := textfile.Read(path, maxArtifactSize)
	return err == nil && json.Unmarshal(text, d) == nil && len(d.Code) > 0 && d.Address != (common.Address{}) && d.Creation == nil
}
