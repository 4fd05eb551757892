package export

import (
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
)

// entry is what a row turns out to be.
type entry struct {
	Event
	// tier is set if the row tells the pool's fee.
	tier *Tier
	// family is set if the row tells the pool's family.
	family *reference.Profile
	// raw is set for a log that was not decoded.
	raw bool
	// omission is for an entry of the kind omitted.
	omission Omission
	// objection is why the row is refused, should it be of a pool that is replayed.
	objection error
}

func (r *row) read(kinds Kinds) (e entry, err error) {
	e.Row = r.number
	hasTopics := r.hasAny("topics", "topic0", "topic1")
	if e.raw = hasTopics && r.has("data"); !e.raw {
		r.tell(&e, kinds)
	}
	// Without its data, a log is still known by its topic.
	e.raw = e.raw || hasTopics && (e.Kind == unknown || e.Kind == created)
	if removed, _ := strconv.ParseBool(r.cell("removed").text); removed {
		e.Kind, e.omission, e.objection = omitted, Omission{"marked as removed", "a reorganisation took them off the chain"}, nil
	}
	if e.Kind == omitted || e.Kind == unknown && !e.raw {
		return e, nil
	}
	if r.clash != "" {
		return e, fmt.Errorf("%s has two values, as if several events were in one object: put them in a list", r.clash)
	}
	if c := r.cell("poolAddress"); c.text != "" {
		if err := hexInto(e.Pool[:], c); err != nil {
			return e, err
		}
	}
	switch {
	case e.raw:
		err = r.readRaw(&e, kinds)
	case e.Kind != unnamed:
		err = r.readDecoded(&e)
	}
	if err != nil || e.Kind > created || e.Kind == created && (!r.has("blockNumber") || !r.has("logIndex")) {
		return e, err
	}
	return e, r.readPlace(&e.Event)
}

var uint64Field = machine.Type("uint64")

func (r *row) readPlace(e *Event) error {
	if !r.has("blockNumber") {
		return errors.New("there is no block number, such as a column block_number")
	}
	block, err := integer(r.cell("blockNumber"), uint64Field)
	if err != nil {
		return err
	}
	e.Block, e.Time = block[0], parseTime(r.cell("blockTimestamp").text)
	// These two only serve messages and the oracle's clock.
	_ = hexInto(e.Transaction[:], r.cell("transactionHash"))
	if e.HasIndex = r.has("logIndex"); e.HasIndex {
		index, err := integer(r.cell("logIndex"), uint64Field)
		e.Index = index[0]
		return err
	}
	if !r.has("transactionIndex") {
		return nil
	}
	transaction, err := integer(r.cell("transactionIndex"), uint64Field)
	e.Index = transaction[0]
	return err
}

var (
	topicPattern = regexp.MustCompile(`[0-9a-fA-F]{64}`)
	createdTopic = machine.WordAt(crypto.Keccak256([]byte("PoolCreated(address,address,uint24,int24,address)")), 0)
)

func (r *row) readRaw(e *entry, kinds Kinds) error {
	var log machine.Log
	texts := topicPattern.FindAllString(r.cell("topics").text, 5)
	for i := 0; !r.has("topics") && i < 5; i++ {
		texts = append(texts, topicPattern.FindAllString(r.cells[columnOf["topic0"]+i].text, 1)...)
	}
	for _, text := range texts {
		topic, _ := hex.DecodeString(text) // It matched.
		log.Topics = append(log.Topics, machine.WordAt(topic, 0))
	}
	for _, c := range []*cell{r.cell("topics"), r.cell("topic0")} {
		if len(c.text) > len("0x") && !topicPattern.MatchString(c.text) {
			return fmt.Errorf("%s: %.80q holds no 32-byte topic", c.key, c.text)
		}
	}
	var err error
	if log.Data, err = hexBytes(r.cell("data")); err != nil {
		return err
	}
	if len(log.Topics) == 4 && log.Topics[0] == createdTopic && len(log.Data) == 64 {
		spacing, pool := machine.WordAt(log.Data, 0), machine.WordAt(log.Data, 1)
		e.Kind, e.Pool, e.tier = created, pool.Bytes20(), &Tier{uint32(log.Topics[3][0]), int32(spacing[0]), true}
		return nil
	}
	if len(log.Topics) > 0 && len(kinds) > 0 && kinds.apply(topicOf(log), e) {
		if e.Kind != omitted {
			return errors.New("a raw log is read by its topic, so --kind can only ignore it")
		}
		return nil
	}
	kind, err := e.Decode(log)
	switch {
	case err != nil:
	case kind == nil:
		// A Swap, a Mint or a Burn has at least this much, whatever a fork adds to it.
		if e.Kind, e.omission = omitted, foreign; len(log.Topics) >= 3 && len(log.Data) >= 3*32 {
			e.objection = fmt.Errorf("the log has the shape of a pool's event, but a topic that is not known: "+
				"if it does not change the pool, leave it out with --kind %s=ignore", topicOf(log))
		}
	case e.Kind == reference.Swap && kind == machine.EventTypeOf(reference.Uniswap, e.Kind):
		e.family = new(reference.Uniswap)
	case e.Kind == reference.Swap:
		e.family = new(reference.PancakeSwap)
	}
	return err
}

func topicOf(log machine.Log) string { return fmt.Sprintf("%#x", log.Topics[0].Bytes32()) }

// required lists the fields without which an event cannot be replayed. A
// swap's amounts do not fix its price to the last bit, so that is among them.
var required = map[reference.Kind][]string{
	reference.Initialize:      {"sqrtPriceX96"},
	reference.Mint:            {"tickLower", "tickUpper", "amount"},
	reference.Burn:            {"tickLower", "tickUpper", "amount"},
	reference.Collect:         {"tickLower", "tickUpper", "amount0", "amount1"},
	reference.Swap:            {"amount0", "amount1", "sqrtPriceX96"},
	reference.Flash:           {"paid0", "paid1"},
	reference.SetFeeProtocol:  {"feeProtocol0New", "feeProtocol1New"},
	reference.CollectProtocol: {"amount0", "amount1"},
	reference.IncreaseObservationCardinalityNext: {"observationCardinalityNextNew"},
}

func (r *row) readDecoded(e *entry) error {
	// On an event's row, "fee" may as well be the transaction's, so it is only a fallback.
	fee, err := integer(r.cell("fee"), machine.Type("uint24"))
	if spacing, _ := integer(r.cell("tickSpacing"), machine.Type("int24")); err == nil {
		e.tier = &Tier{uint32(fee[0]), int32(spacing[0]), e.Kind == created}
	}
	if e.Kind == created {
		return err
	}
	if r.has("protocolFeesToken0") {
		e.family = new(reference.PancakeSwap)
	}

	for i, f := range Fields(e.Kind) {
		c := *r.cell(f.Name)
		if f.Name == "amount" && c.text == "" {
			c = *r.cell("liquidity")
		}
		switch {
		case c.text == "" && slices.Contains(required[e.Kind], f.Name):
			return fmt.Errorf("a %s needs %s, which is missing", e.Name(), f.Name)
		case c.text == "", f.Name == "sender", f.Name == "recipient":
			continue
		case f.Name == "owner":
			var owner reference.Address
			err = hexInto(owner[:], &c)
			e.Values[i] = machine.Addr(owner)
		default:
			if !f.Signed && (e.Kind == reference.Burn || e.Kind == reference.Collect) {
				c.text = strings.TrimPrefix(c.text, "-") // Some tables sign what leaves the pool.
			}
			e.Values[i], err = integer(&c, f)
		}
		if err != nil {
			return err
		}
		e.Given |= 1 << i
	}
	return nil
}

func integer(c *cell, f machine.Field) (w machine.Word, err error) {
	text := c.text
	if text == "0x" { // Etherscan's zero.
		text = "0"
	}
	n, err := number.Parse(text)
	if err == nil {
		w, err = f.Word(n)
	}
	if err != nil {
		return w, fmt.Errorf("%s: %w", c.key, err)
	}
	return w, nil
}

func hexBytes(c *cell) ([]byte, error) {
	text := c.text
	if len(text) >= 2 && (text[1] == 'x' || text[1] == 'X') { // 0x, or PostgreSQL's \x.
		text = text[2:]
	}
	data, err := hex.DecodeString(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %.80q is not hexadecimal", c.key, c.text)
	}
	return data, nil
}

func hexInto(dst []byte, c *cell) error {
	data, err := hexBytes(c)
	if err == nil && len(data) != len(dst) {
		return fmt.Errorf("%s: %.80q is not %d bytes long", c.key, c.text, len(dst))
	}
	copy(dst, data)
	return err
}

// parseTime returns 0 for what it cannot read. No log depends on the time.
func parseTime(text string) uint32 {
	if seconds, err := strconv.ParseUint(text, 0, 64); err == nil {
		for seconds >= 1e11 { // Milliseconds, or finer.
			seconds /= 1000
		}
		return uint32(seconds)
	}
	if len(text) >= len(time.DateTime) {
		if t, err := time.Parse(time.DateTime, strings.Replace(text[:len(time.DateTime)], "T", " ", 1)); err == nil {
			return uint32(t.Unix())
		}
	}
	return 0
}
