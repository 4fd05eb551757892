// Package hookspec reads what a user says of a v4 hook: its artifact, its constructor's
// arguments, its permissions, its data and its pools.
package hookspec

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/internal/build"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/origin"
)

// Load reads a hook from its artifact or its project, and says what to call it.
func Load(path string) (*origin.Origin, string, error) {
	b, err := build.Read(path)
	if err != nil {
		return nil, "", err
	}
	hooks := slices.Clone(b.Contracts)
	if b.Named != nil {
		hooks = []*build.Contract{b.Named}
	}
	hooks = slices.DeleteFunc(hooks, func(c *build.Contract) bool { return !isHook(c) })
	for _, unlikely := range []func(*build.Contract) bool{(*build.Contract).Auxiliary, (*build.Contract).Dependency} {
		if rest := slices.DeleteFunc(slices.Clone(hooks), unlikely); len(rest) > 0 {
			hooks = rest
		}
	}
	hooks = slices.CompactFunc(hooks, func(a, b *build.Contract) bool { return bytes.Equal(a.Creation.Bytes, b.Creation.Bytes) })
	switch len(hooks) {
	case 0:
		return nil, "", fmt.Errorf("%s: there is no hook here: no creation code has getHookPermissions or one of a hook's callbacks", path)
	case 1:
		return origin.Of(path, b, hooks[0])
	}
	names := make([]string, len(hooks))
	for i, c := range hooks {
		names[i] = c.Name
	}
	return nil, "", fmt.Errorf("%s: it has %d hooks, %s: name one's artifact, or add :%s to the path", path, len(hooks), strings.Join(names, ", "), names[0])
}

// isHook reports whether a contract can be constructed, and answers what a hook does. The manager has the same selectors in its code, to call them.
func isHook(c *build.Contract) bool {
	selectors := [][]byte{machine.Selector("getHookPermissions()")}
	for _, callback := range machine.HookCallbacks {
		selectors = append(selectors, callback.Selector)
	}
	return len(c.Creation.Bytes) > 0 && slices.ContainsFunc(selectors, func(selector []byte) bool {
		if c.ABI == nil {
			return bytes.Contains(c.Creation.Bytes, selector)
		}
		_, err := c.ABI.MethodById(selector)
		return err == nil
	})
}
