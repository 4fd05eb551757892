package build

import (
	"fmt"
	"path"
	"path/filepath"
	"strings"

	"github.com/ethereum/go-ethereum/crypto"
)

// link finds the library of each link.
func link(contracts []*Contract) {
	byName, byPlaceholder := map[string][]*Contract{}, map[string][]*Contract{}
	for _, c := range filter(contracts, (*Contract).hasCode) {
		byName[c.Name] = append(byName[c.Name], c)
		for _, placeholder := range c.placeholders() {
			byPlaceholder[placeholder] = append(byPlaceholder[placeholder], c)
		}
	}
	for _, c := range contracts {
		for _, links := range [][]Link{c.Creation.Links, c.Runtime.Links} {
			for i := range links {
				l := &links[i]
				candidates := byPlaceholder[l.placeholder]
				if len(candidates) == 0 {
					candidates = filter(byName[l.Name], func(library *Contract) bool { return library.mayBeIn(l.source) })
				}
				if l.Library = c.choose(candidates); l.Library != nil {
					l.Name = l.Library.Name
				}
			}
		}
	}
}

// placeholders returns what solc writes for the library: a hash of its
// qualified name or, before 0.5, the start of that name.
func (c *Contract) placeholders() []string {
	if c.unit() == "" {
		return nil
	}
	name := c.unit() + ":" + c.Name
	return []string{
		fmt.Sprintf("__$%x$__", crypto.Keccak256([]byte(name))[:17]),
		"__" + (name + strings.Repeat("_", placeholderSize))[:placeholderSize-4] + "__",
	}
}

// mayBeIn tells whether nothing says that the contract's source is another.
func (c *Contract) mayBeIn(source string) bool {
	return source == "" || c.Source == "" || c.Source == source || c.unit() == source ||
		c.origin.onlyFileName && c.Source == path.Base(source)
}

// choose returns the library that was built with c. Where that is in doubt it
// returns nil, since the verdict would be on code that c may never call.
func (c *Contract) choose(candidates []*Contract) *Contract {
	for _, together := range []func(*Contract) bool{
		func(library *Contract) bool { return library.Path == c.Path },
		func(library *Contract) bool { return library.origin.compiler == c.origin.compiler },
		func(library *Contract) bool { return variant(library.Path) == variant(c.Path) },
		func(library *Contract) bool { return filepath.Dir(library.Path) == filepath.Dir(c.Path) },
	} {
		if closer := filter(candidates, together); len(closer) > 0 {
			candidates = closer
		}
	}
	if len(candidates) != 1 {
		return nil
	}
	return candidates[0]
}

// variant is what follows the name in X.0.8.20.json or X.profile.json, which
// Foundry writes when it compiles a source in several ways.
func variant(file string) string {
	_, rest, _ := strings.Cut(filepath.Base(file), ".")
	return rest
}
