package export

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/internal/jsontree"
	"github.com/diffharness/diffharness/reference"
)

// The kinds of row that are not a pool's event.
const (
	created reference.Kind = 100 + iota
	// omitted is an event that is not to be replayed.
	omitted
	// unnamed looks like a pool's event, under a name that is not known.
	unnamed
	// unknown is a row that is no event at all.
	unknown
)

// eventNames gives the kind for each folded name of an event.
var eventNames = func() map[string]reference.Kind {
	names := map[string]reference.Kind{
		"poolcreated": created, "add": reference.Mint, "addliquidity": reference.Mint, "remove": reference.Burn, "removeliquidity": reference.Burn,
	}
	for _, event := range byTopic {
		names[jsontree.Fold(event.Name)] = event.Kind
	}
	return names
}()

// eventName folds a name or a signature.
func eventName(text string) string {
	name, _, _ := strings.Cut(jsontree.Fold(text), "(")
	return strings.TrimSuffix(name, "s")
}

// Kinds is what the user says that the values of a column of kinds, or the names of files, stand for.
type Kinds map[string]*meaning

type meaning struct {
	kind reference.Kind
	// text is as the user wrote it.
	text string
	used bool
}

// ParseKinds reads texts of the form VALUE=EVENT, where EVENT may be "ignore".
func ParseKinds(texts []string) (Kinds, error) {
	kinds := Kinds{}
	for _, text := range texts {
		at := strings.LastIndexByte(text, '=')
		value, name := strings.ToLower(strings.TrimSpace(text[:max(at, 0)])), eventName(text[at+1:])
		kind, known := eventNames[name]
		if name == "ignore" {
			kind, known = omitted, true
		}
		switch earlier := kinds[value]; {
		case value == "":
			return nil, fmt.Errorf("--kind %q must be VALUE=EVENT, such as 2=Burn", text)
		case !known:
			return nil, fmt.Errorf("--kind %q: the event must be one of a pool's, such as Mint, Burn or Swap, or else ignore", text)
		case earlier != nil && earlier.kind != kind:
			return nil, fmt.Errorf("--kind %q contradicts --kind %q", text, earlier.text)
		}
		kinds[value] = &meaning{kind: kind, text: text}
	}
	return kinds, nil
}

// apply gives the entry the kind that a value stands for, if there is one.
func (k Kinds) apply(value string, e *entry) bool {
	if len(k) == 0 {
		return false
	}
	m := k[strings.ToLower(value)]
	if m != nil {
		m.used, e.Kind, e.omission = true, m.kind, Omission{fmt.Sprintf("of the kind %q", value), "--kind " + m.text}
	}
	return m != nil
}

var (
	foreign   = Omission{"of other events", "they are none of a pool's"}
	ofTokenID = Omission{"of a position manager", "they have a tokenId and no ticks, so they are none of a pool's"}
	ofPair    = Omission{"of a v2 pair", "they have amount0In, so they are none of a v3 or a v4 pool's"}
	// poolWord is in the names that forks and indexers give to a pool's events.
	poolWord = regexp.MustCompile(`swap|mint|burn|collect|flash|initial|feeprotocol|cardinality|donat|modify`)
	// neighbours are the events with amounts of the position manager and of v2's pairs.
	neighbours = []string{"increaseliquidity", "decreaseliquidity", "sync"}
	// foreignWord is in the names of tables that are exported beside a pool's.
	foreignWord = regexp.MustCompile(`transfer|approval|owner|operatorset|feeamountenabled|controllerupdated|(in|de)creaseliquidity|positionmanager`)
)

// tell finds a decoded row's event: from a column that names it, else from the
// columns that it has.
func (r *row) tell(e *entry, kinds Kinds) {
	event, other := r.cell("event"), r.cell("type")
	if kinds.apply(event.text, e) || kinds.apply(other.text, e) || kinds.apply(r.file, e) {
		return
	}
	if !r.hasAny("tickLower", "sqrtPriceX96") && r.hasAny("tokenId", "amount0In") {
		if e.Kind, e.omission = omitted, ofPair; r.has("tokenId") {
			e.omission = ofTokenID
		}
		return
	}
	for _, c := range []*cell{event, other} {
		if kind, known := eventNames[eventName(c.text)]; known {
			e.Kind = kind
			return
		}
	}
	if topics := r.topics(); len(topics) > 0 && r.hasAny("amount0", "tickLower", "sqrtPriceX96") {
		if t, known := byTopic[topics[0]]; known {
			e.Kind, e.V4 = t.Kind, t.profile == reference.UniswapV4
			return
		}
	}
	switch name := eventName(event.text); {
	case event.text == "":
		if e.Kind, e.Guessed = r.shape(e.V4); e.Kind == unknown && !r.hasAny("topics", "topic0") && foreignWord.MatchString(jsontree.Fold(r.table)) {
			e.Kind, e.omission = omitted, foreign
		}
	case poolWord.MatchString(name), r.hasAny("tickLower", "tickUpper", "sqrtPriceX96", "paid0", "feeProtocol0New", "observationCardinalityNextNew"),
		r.hasAny("amount0", "amount1") && !slices.Contains(neighbours, name):
		likely := Event{V4: e.V4}
		if likely.Kind, _ = r.shape(e.V4); likely.Kind >= created || likely.declaration() == nil {
			likely.Kind = reference.Swap
		}
		e.Kind, e.objection = unnamed, fmt.Errorf("%s: %.80q is not the name of a pool's event, but the row looks like one: "+
			"say which it is, as with --kind %.80q, or leave such rows out with --kind %.80q", event.key, event.text, event.text+"="+likely.Name(), event.text+"=ignore")
	default:
		e.Kind, e.omission = omitted, foreign
	}
}

// shape tells an event from the row's columns and its table's name, and
// whether another event could have the same.
func (r *row) shape(v4 bool) (kind reference.Kind, guessed bool) {
	table := jsontree.Fold(r.table)
	switch {
	case v4 && r.has("tickLower") && strings.Contains(table, "burn") && !strings.Contains(table, "mint"):
		return reference.Burn, false
	case v4 && r.has("tickLower"):
		return reference.ModifyLiquidity, false
	case v4 && r.has("amount0") && !r.has("sqrtPriceX96") && strings.Contains(table, "donat"):
		return reference.Donate, false
	case v4 && r.hasAny("amount0", "amount1"):
		return reference.Swap, false
	case v4 && r.has("protocolFee") && !r.has("sqrtPriceX96"):
		return reference.SetProtocolFee, false
	case r.has("tickLower"):
		return r.positionShape(table)
	case r.has("paid0"):
		return reference.Flash, false
	case r.has("feeProtocol0New"):
		return reference.SetFeeProtocol, false
	case r.has("observationCardinalityNextNew"):
		return reference.IncreaseObservationCardinalityNext, false
	case r.has("amount0") && !r.hasAny("sqrtPriceX96", "tick") && !strings.Contains(table, "swap") && (r.has("recipient") || strings.Contains(table, "collect")):
		return reference.CollectProtocol, !strings.Contains(table, "protocol")
	case r.hasAny("amount0", "amount1"):
		return reference.Swap, false
	case r.hasAny("fee", "feeTier") && (v4 || r.hasAny("poolAddress", "poolId", "address")) && (!r.has("sqrtPriceX96") || !r.has("blockNumber")):
		return created, false
	case r.has("sqrtPriceX96"):
		return reference.Initialize, false
	}
	return unknown, false
}

func (r *row) positionShape(table string) (kind reference.Kind, guessed bool) {
	mints, burns, collects := strings.Contains(table, "mint"), strings.Contains(table, "burn"), strings.Contains(table, "collect")
	switch size := r.hasAny("amount", "liquidity"); {
	case collects && !mints && !burns, !size && (mints == burns || collects || r.has("recipient")):
		return reference.Collect, (size || !collects) && !r.has("recipient")
	case r.isNegative(), burns && !mints:
		return reference.Burn, false
	case mints && !burns:
		// The name does not outweigh a column that may say otherwise.
		return reference.Mint, r.hasCode()
	case r.cell("type").text != "1" && !r.has("sender") && r.has("owner"):
		return reference.Burn, true // Only a Mint has a sender besides its owner.
	}
	return reference.Mint, true
}

// isNegative reports whether a sign marks the row as a Burn.
func (r *row) isNegative() bool {
	return r.cell("type").text == "-1" || strings.HasPrefix(r.cell("amount").text+r.cell("liquidity").text, "-")
}

// hasCode reports whether the column of kinds has a small number other than a sign.
func (r *row) hasCode() bool {
	text := r.cell("type").text
	return len(text) == 1 && text != "1"
}

// codes is what a file's rows show about the kinds that were guessed in it.
type codes struct {
	// column is the one that may name kinds, and values the first few that it has on those rows.
	column string
	values []string
	// signed is set once a Burn is marked by a sign, and unsigned if a sign may not be all that marks one.
	signed, unsigned bool
}

func (c *codes) noteCode(r *row, e *Event) {
	const shown = 5
	if e.Kind == reference.Burn && r.isNegative() {
		c.signed = true
	}
	if code := r.cell("type"); e.Guessed && code.text != "" {
		if c.column = code.key; len(c.values) < shown && !slices.Contains(c.values, code.text) {
			c.values = append(c.values, strings.Clone(code.text))
		}
		c.unsigned = c.unsigned || code.text != "1"
	}
}

// KindGuess says on what the event's kind was guessed, and how to settle it;
// "" if it is known.
func (x *Export) KindGuess(e *Event) string {
	f := x.Files[e.File]
	switch {
	case !e.Guessed, e.Kind == reference.Mint && f.signed && !f.unsigned:
		return ""
	case f.column != "":
		return fmt.Sprintf("the column %q has the values %.40q, which name no event: say what each is with --kind VALUE=EVENT, such as --kind %.50q",
			f.column, f.values, f.values[len(f.values)-1]+"=Burn")
	}
	return "no column names the rows' events: name one with --column event=NAME, say what a file holds with --kind FILE=EVENT, " +
		"or keep each kind in a file or a folder named for it, such as mints and burns"
}
