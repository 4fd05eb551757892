package node

import (
	"crypto/sha256"
	"encoding/json"
	"os"
	"path/filepath"

	"github.com/diffharness/diffharness/internal/atomicfile"
)

// cache is a chain's folder. Every file's name has the hash of the block that
// it is about, and it holds only what that hash fixes, so nothing in it goes
// stale. A file that is damaged only costs another request.
type cache string

func loadCached[T any](c cache, name string) (value T, ok bool) {
	data, err := os.ReadFile(filepath.Join(string(c), name))
	if err != nil || len(data) < sha256.Size {
		return value, false
	}
	sum, content := data[:sha256.Size], data[sha256.Size:]
	return value, sha256.Sum256(content) == [sha256.Size]byte(sum) && json.Unmarshal(content, &value) == nil
}

func storeCached[T any](c cache, name string, value T) error {
	content, _ := json.Marshal(value) // Plain data always can be.
	sum := sha256.Sum256(content)
	return atomicfile.Write(filepath.Join(string(c), name), append(sum[:], content...))
}
