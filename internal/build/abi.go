package build

import (
	"encoding/json"

	"github.com/ethereum/go-ethereum/accounts/abi"
)

// maxEntrySize bounds the time that go-ethereum spends on nested types.
const maxEntrySize = 64 << 10

// parseABI takes a list of entries, or a string that holds one. It leaves out
// repeats, and what go-ethereum cannot parse, such as a library's storage
// arguments. It returns nil if there is no list.
func parseABI(text json.RawMessage) *abi.ABI {
	var entries []json.RawMessage
	if json.Unmarshal(unquoted(text), &entries) != nil || entries == nil {
		return nil
	}
	all := &abi.ABI{Methods: map[string]abi.Method{}, Events: map[string]abi.Event{}, Errors: map[string]abi.Error{}}
	seen := map[string]bool{}
	isNew := func(signature string) bool {
		defer func() { seen[signature] = true }()
		return !seen[signature]
	}
	for _, entry := range entries {
		one := parseEntry(entry)
		for name, method := range one.Methods {
			if isNew("function " + method.Sig) {
				method.Name = freeName(all.Methods, name)
				all.Methods[method.Name] = method
			}
		}
		for name, event := range one.Events {
			if isNew("event " + event.Sig) {
				event.Name = freeName(all.Events, name)
				all.Events[event.Name] = event
			}
		}
		for name, failure := range one.Errors {
			if isNew("error " + failure.Sig) {
				all.Errors[freeName(all.Errors, name)] = failure
			}
		}
		switch {
		case one.HasFallback() && isNew("fallback"):
			all.Fallback = one.Fallback
		case one.HasReceive() && isNew("receive"):
			all.Receive = one.Receive
		case one.Constructor.String() != "" && isNew("constructor"):
			all.Constructor = one.Constructor
		}
	}
	return all
}

// parseEntry returns an empty ABI for an entry that cannot be parsed.
func parseEntry(entry json.RawMessage) (one abi.ABI) {
	defer func() {
		if recover() != nil { // go-ethereum makes Go types of tuples, and reflect panics on some.
			one = abi.ABI{}
		}
	}()
	if len(entry) > maxEntrySize || one.UnmarshalJSON([]byte("["+string(entry)+"]")) != nil {
		return abi.ABI{}
	}
	return one
}

// freeName numbers overloads as go-ethereum does.
func freeName[T abi.Method | abi.Event | abi.Error](taken map[string]T, name string) string {
	return abi.ResolveNameConflict(name, func(candidate string) bool {
		_, ok := taken[candidate]
		return ok
	})
}

// unquoted returns the content of a JSON string, and any other value as it is.
func unquoted(value []byte) []byte {
	var content string
	if len(value) > 0 && value[0] == '"' && json.Unmarshal(value, &content) == nil {
		return []byte(content)
	}
	return value
}
