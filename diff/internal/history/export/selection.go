package export

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/diffharness/diffharness/internal/jsontree"
	"github.com/diffharness/diffharness/reference"
)

// Selection is what the user says about an export's rows.
type Selection struct {
	// Pool, if set, is the only one to keep. Rows that name no pool are taken as its.
	Pool *Pool
	// PoolFrom names the flag or the file that gave Pool.
	PoolFrom string
	// V4 takes rows that show no family as v4's. Manager, if set, is the only one whose pools to keep.
	V4      bool
	Manager *reference.Address

	Kinds   Kinds
	Columns Columns
	// Decimals, if set, are the tokens', by which the amounts have been scaled.
	Decimals *[2]int
}

// Columns is what the user says that the columns of an export hold.
type Columns []*assignment

type assignment struct {
	column int
	// key is folded, and empty if the column is to be left out.
	key string
	// text is as the user wrote it.
	text string
	used bool
}

// ParseColumns reads texts of the form FIELD=COLUMN, where COLUMN may be "ignore".
func ParseColumns(texts []string) (columns Columns, err error) {
	for _, text := range texts {
		field, key, _ := strings.Cut(text, "=")
		s, known := spellings[jsontree.Fold(field)]
		a := &assignment{column: s.column, key: jsontree.Fold(key), text: text}
		switch {
		case a.key == "":
			return nil, fmt.Errorf("--column %q must be FIELD=COLUMN, such as amount=liq", text)
		case !known:
			return nil, fmt.Errorf("--column %q: the field must be blockNumber, logIndex, event, poolAddress, or one of an event's such as amount0", text)
		case a.key == "ignore":
			a.key = ""
		}
		if i := slices.IndexFunc(columns, a.contradicts); i >= 0 {
			return nil, fmt.Errorf("--column %q contradicts --column %q", text, columns[i].text)
		}
		columns = append(columns, a)
	}
	return columns, nil
}

func (a *assignment) contradicts(b *assignment) bool {
	if a.column == b.column {
		return (a.key == "") != (b.key == "")
	}
	return a.key != "" && a.key == b.key
}

// lookUp returns the column that a key spells, or that the user says it is.
func (c Columns) lookUp(parent, key string) (source, bool) {
	s, known := lookUp(parent, key)
	if len(c) == 0 {
		return s, known
	}
	own, whole := jsontree.Fold(key), jsontree.Fold(parent+"."+key)
	if i := slices.IndexFunc(c, func(a *assignment) bool { return a.key != "" && (a.key == own || a.key == whole) }); i >= 0 {
		c[i].used = true
		return source{column: c[i].column, rank: -1}, true
	}
	if i := slices.IndexFunc(c, func(a *assignment) bool { return known && a.key == "" && a.column == s.column }); i >= 0 {
		c[i].used = true
		return source{}, false
	}
	return s, known
}

// ParseDecimals reads the decimals of both tokens, as in "6,18"; or returns nil for "".
func ParseDecimals(text string) (*[2]int, error) {
	const most = 77 // No amount has more digits.
	if text == "" {
		return nil, nil
	}
	first, second, _ := strings.Cut(text, ",")
	var decimals [2]int
	for token, part := range [2]string{first, second} {
		n, err := strconv.Atoi(strings.TrimSpace(part))
		if decimals[token] = n; err != nil || n < 0 || n > most {
			return nil, fmt.Errorf("--decimals %q must be those of token0 and of token1, such as 6,18", text)
		}
	}
	return &decimals, nil
}

// unused refuses what the user said of columns and amounts that the export does not have.
func (x *Export) unused() error {
	s := &x.selection
	for _, a := range s.Columns {
		if !a.used {
			return fmt.Errorf("--column %q: no file has that column", a.text)
		}
	}
	switch {
	case s.Decimals == nil || x.Rows == 0:
	case !x.scaled:
		return fmt.Errorf("--decimals %d,%d: no amount can be scaled, since all are in raw logs or marked as raw", s.Decimals[0], s.Decimals[1])
	case len(x.pools) > 1:
		return fmt.Errorf("--decimals are those of one pool's tokens, and the export has %d pools: choose one with --address", len(x.pools))
	}
	return nil
}

// UnusedKinds returns those of the selection's that no row had, as they were written.
func (x *Export) UnusedKinds() (texts []string) {
	for _, value := range slices.Sorted(maps.Keys(x.selection.Kinds)) {
		if m := x.selection.Kinds[value]; !m.used {
			texts = append(texts, m.text)
		}
	}
	return texts
}
