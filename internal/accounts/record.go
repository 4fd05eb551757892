package accounts

import (
	"maps"
	"sync"

	"github.com/ethereum/go-ethereum/common"
)

// Recorder is a Source that asks another only once for each thing, and keeps
// the answers. A failure is kept too, so that all readers see the same state.
type Recorder struct {
	source   Source
	accounts answers[common.Address, Account]
	storage  answers[slot, common.Hash]

	mu   sync.Mutex
	read *Dump
}

// Record returns a recorder of what is read from s.
func Record(s Source) *Recorder { return &Recorder{source: s, read: newDump(s.ChainID())} }

// Account returns the source's account.
func (r *Recorder) Account(address common.Address) (Account, error) {
	return r.accounts.get(address, func() (Account, error) {
		account, err := r.source.Account(address)
		if err == nil {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.read.setAccount(address, account)
		}
		return account, err
	})
}

// Storage returns the source's word.
func (r *Recorder) Storage(address common.Address, key common.Hash) (common.Hash, error) {
	return r.storage.get(slot{address, key}, func() (common.Hash, error) {
		value, err := r.source.Storage(address, key)
		if err == nil {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.read.setStorage(slot{address, key}, value)
		}
		return value, err
	})
}

// ChainID returns the source's chain.
func (r *Recorder) ChainID() uint64 { return r.read.chainID }

// Dump returns all that has been read so far and is not zero.
func (r *Recorder) Dump() *Dump {
	r.mu.Lock()
	defer r.mu.Unlock()
	return &Dump{r.read.chainID, maps.Clone(r.read.accounts), maps.Clone(r.read.storage)}
}

// answers lets one goroutine ask for a key while the others that want it wait.
type answers[K comparable, V any] struct{ byKey sync.Map }

func (a *answers[K, V]) get(key K, ask func() (V, error)) (V, error) {
	answer, ok := a.byKey.Load(key)
	if !ok {
		answer, _ = a.byKey.LoadOrStore(key, sync.OnceValues(ask))
	}
	return answer.(func() (V, error))()
}
