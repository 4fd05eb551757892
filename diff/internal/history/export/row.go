package export

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"

	"github.com/diffharness/diffharness/reference"
)

// entry is what a row turns out to be.
type entry struct {
	Event
	// tier is set if the row tells the pool's fee.
	tier *Tier
	// family is set if the row tells the pool's family, and manager if it tells a v4 pool's.
	family  *reference.Profile
	manager *reference.Address
	// scaled has the bits of the values that were given in whole tokens.
	scaled uint16
	// omission is for an entry of the kind omitted.
	omission Omission
	// objection is why the row is refused, should it be of a pool that is replayed.
	objection error
}

func (r *row) read(s *Selection) (e entry, err error) {
	e.Row = r.number
	r.spreadArguments(s.Columns)
	// A decoder may keep a log's first topic and its data, and drop the rest.
	hasTopics := r.hasAny("topics", "topic0", "topic1")
	e.Raw = hasTopics && r.has("data") && (r.hasAny("topics", "topic1") || !r.hasAny("amount0", "tickLower", "sqrtPriceX96"))
	var pool *cell
	if pool, e.V4 = r.pool(s); !e.Raw {
		r.tell(&e, s.Kinds)
	}
	// Without its data, a log is still known by its topic.
	e.Raw = e.Raw || hasTopics && (e.Kind == unknown || e.Kind == created)
	if removed, _ := strconv.ParseBool(r.cell("removed").text); removed {
		e.Kind, e.omission, e.objection = omitted, Omission{"marked as removed", "a reorganisation took them off the chain"}, nil
	}
	if e.Kind == omitted || e.Kind == unknown && !e.Raw {
		return e, nil
	}
	if r.clash != "" {
		return e, fmt.Errorf("%s has two values, as if several events were in one object: put them in a list", r.clash)
	}
	if e.Pool, err = readPool(pool); err != nil {
		return e, err
	}
	switch {
	case e.Raw:
		err = r.readRaw(&e, s.Kinds)
	case e.Kind != unnamed:
		err = r.readDecoded(&e, s)
	}
	if emitter, ok := ParsePool(r.cell("address").text); ok && e.V4 && !emitter.IsID() {
		e.manager = new(emitter.Address())
	}
	if err != nil || e.Kind > created || e.Kind == created && (!r.has("blockNumber") || !r.has("logIndex")) {
		return e, err
	}
	return e, r.readPlace(&e.Event)
}

// subgraphID is a transaction's hash, and a number that rises within it.
var subgraphID = regexp.MustCompile(`^(0x[0-9a-fA-F]{64})[#-](\d{1,18})$`)

func (r *row) readPlace(e *Event) error {
	switch {
	case r.has("blockNumber"):
	case r.has("blockTimestamp"):
		return fmt.Errorf("there is no block number: name its column with --column blockNumber=NAME, or order the rows by their seconds with --column %.60q",
			"blockNumber="+r.cell("blockTimestamp").key)
	default:
		return errors.New("there is no block number: name its column with --column blockNumber=NAME")
	}
	block, err := integer(r.cell("blockNumber"), uint64Field)
	if err != nil {
		return err
	}
	e.Block, e.Time = block[0], parseTime(r.cell("blockTimestamp").text)
	// The hash only serves messages, and the time the oracle's clock.
	if hash, ok := ParsePool(r.cell("transactionHash").text); ok {
		e.Transaction = hash
	}

	index := r.cell("logIndex")
	if index.text == "" && e.Raw { // On a decoded row, this is as likely a data frame's own.
		index = r.cell("index")
	}
	if r.has("transactionIndex") {
		transaction, err := integer(r.cell("transactionIndex"), uint32Field)
		if err == nil {
			e.Index, e.TransactionPlace = transaction[0], uint32(transaction[0])+1
		} else if index.text == "" {
			return err
		}
	}
	if e.HasIndex = index.text != ""; e.HasIndex {
		n, err := integer(index, uint64Field)
		e.Index = n[0]
		return err
	}
	if m := subgraphID.FindStringSubmatch(r.cell("id").text); m != nil && e.TransactionPlace == 0 {
		e.Transaction, _ = ParsePool(m[1])
		e.Index, _ = strconv.ParseUint(m[2], 10, 64) // It matched.
	}
	return nil
}
