package build

import (
	"cmp"
	"maps"
	"slices"
	"sort"

	"github.com/ethereum/go-ethereum/crypto"
)

// Unrun is the lines of one function, modifier or getter that never ran.
type Unrun struct {
	File     string `json:"file"`
	Function string `json:"function"`
	// Lines are ranges, from 1, that include both ends.
	Lines [][2]int `json:"lines"`
}

// Unrun returns the source lines that have instructions in the runtime code of
// which none ran, by file and line. It is nil if the artifact does not allow
// it, and empty if all ran. A source that has changed is left out, unless the
// build holds a copy.
func (c *Contract) Unrun(ran func(pc int) bool) []Unrun {
	o := c.traced()
	bySource, used := map[int][]place{}, map[int]bool{}
	for _, p := range places(o.sourceMap, c.Runtime.Bytes) {
		bySource[p.source], used[p.source] = append(bySource[p.source], p), true
	}
	if o.sources == nil && len(used) > 0 {
		o.sources = c.foundrySources(used)
	}
	if o.sources == nil {
		return nil
	}
	var all []Unrun
	root := c.root()
	for _, id := range slices.Sorted(maps.Keys(bySource)) {
		name, written := o.sources.names[id] // What the compiler generates has no name.
		if text, ok := o.text(root, name); ok && written {
			if all == nil {
				all = []Unrun{}
			}
			all = append(all, unrunIn(displayName(root, name), text, bySource[id], ran)...)
		}
	}
	slices.SortStableFunc(all, func(a, b Unrun) int { return cmp.Compare(a.File, b.File) })
	return all
}

// text returns a source as it was compiled.
func (o origin) text(root, name string) (string, bool) {
	hash, hashed := o.hashes[name]
	if content, ok := o.sources.content[name]; ok && (!hashed || crypto.Keccak256Hash([]byte(content)) == hash) {
		return content, true
	}
	if root == "" || !hashed {
		return "", false
	}
	return readSource(locate(root, name), hash)
}

// unrunIn counts an instruction for the line on which its expression starts.
// One that lies in no member is the dispatcher's.
func unrunIn(file, text string, instructions []place, ran func(pc int) bool) (all []Unrun) {
	lineStarts := []int{0}
	for i := range len(text) {
		if text[i] == '\n' {
			lineStarts = append(lineStarts, i+1)
		}
	}
	members := outline(text)
	lineRan := make([]map[int]bool, len(members))
	for _, p := range instructions {
		i := sort.Search(len(members), func(i int) bool { return members[i].end > p.start })
		if i == len(members) || p.start < members[i].start || p.length > members[i].end-p.start {
			continue
		}
		if lineRan[i] == nil {
			lineRan[i] = map[int]bool{}
		}
		line := sort.SearchInts(lineStarts, p.start+1)
		lineRan[i][line] = lineRan[i][line] || ran(p.pc)
	}
	for i, m := range members {
		if lines := unrunRanges(lineRan[i]); len(lines) > 0 {
			all = append(all, Unrun{file, m.name, lines})
		}
	}
	return all
}

// unrunRanges joins lines that have none between them that ran.
func unrunRanges(lineRan map[int]bool) (ranges [][2]int) {
	open := false
	for _, line := range slices.Sorted(maps.Keys(lineRan)) {
		switch {
		case lineRan[line]:
			open = false
		case open:
			ranges[len(ranges)-1][1] = line
		default:
			ranges, open = append(ranges, [2]int{line, line}), true
		}
	}
	return ranges
}
