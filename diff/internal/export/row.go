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

	"github.com/diffharness/diffharness/internal/jsontree"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
)

// The kinds of row that are not a pool's event.
const (
	created reference.Kind = 100 + iota
	// foreign is an event of another kind of contract.
	foreign
	// unknown is a row that is no event at all.
	unknown
)

// entry is what a row turns out to be.
type entry struct {
	Event
	// tier is set if the row tells the pool's fee.
	tier *Tier
	// family is set if the row tells the pool's family.
	family *reference.Profile
}

func (r *row) read() (e entry, err error) {
	e.Row = r.number
	raw := r.has("data") && (r.has("topics") || r.has("topic0") || r.has("topic1"))
	if !raw {
		e.Kind = r.kind()
	}
	if removed, _ := strconv.ParseBool(r.cell("removed").text); removed {
		e.Kind = foreign
	}
	if e.Kind >= foreign {
		return e, nil
	}
	if c := r.cell("poolAddress"); c.text != "" {
		if err := hexInto(e.Pool[:], c); err != nil {
			return e, err
		}
	}
	if raw {
		err = r.readRaw(&e)
	} else {
		err = r.readDecoded(&e)
	}
	if err != nil || e.Kind >= created {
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
	transaction, _ := integer(r.cell("transactionIndex"), uint64Field)
	e.Index = transaction[0]
	return nil
}

var (
	topicPattern = regexp.MustCompile(`[0-9a-fA-F]{64}`)
	createdTopic = machine.WordAt(crypto.Keccak256([]byte("PoolCreated(address,address,uint24,int24,address)")), 0)
)

func (r *row) readRaw(e *entry) error {
	var log machine.Log
	texts := topicPattern.FindAllString(r.cell("topics").text, 5)
	for i := 0; !r.has("topics") && i < 5; i++ {
		texts = append(texts, topicPattern.FindAllString(r.cells[columnOf["topic0"]+i].text, 1)...)
	}
	for _, text := range texts {
		topic, _ := hex.DecodeString(text) // It matched.
		log.Topics = append(log.Topics, machine.WordAt(topic, 0))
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
	kind, err := e.Decode(log)
	switch {
	case len(log.Topics) == 0 && len(r.cell("topics").text) > 2:
		return fmt.Errorf("%s: %.80q holds no 32-byte topic", r.cell("topics").key, r.cell("topics").text)
	case kind == nil:
		e.Kind = foreign
	case e.Kind == reference.Swap && kind == machine.EventTypeOf(reference.Uniswap, e.Kind):
		e.family = new(reference.Uniswap)
	case e.Kind == reference.Swap:
		e.family = new(reference.PancakeSwap)
	}
	return err
}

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

// eventNames gives the kind for each folded name of an event.
var eventNames = func() map[string]reference.Kind {
	names := map[string]reference.Kind{
		"poolcreated": created, "add": reference.Mint, "addliquidity": reference.Mint, "remove": reference.Burn, "removeliquidity": reference.Burn,
	}
	for _, event := range machine.EventTypes(reference.Uniswap) {
		names[jsontree.Fold(event.Name)] = event.Kind
	}
	return names
}()

// kind tells a decoded row's event: from a column that names it, else from the
// columns that it has, with the table's name to tell a mint from a burn.
func (r *row) kind() reference.Kind {
	for _, column := range []string{"event", "type"} {
		name, _, _ := strings.Cut(jsontree.Fold(r.cell(column).text), "(")
		if kind, known := eventNames[strings.TrimSuffix(name, "s")]; known {
			return kind
		}
	}
	ticks, size, table := r.has("tickLower"), r.has("amount") || r.has("liquidity"), jsontree.Fold(r.table)
	mints, burns := strings.Contains(table, "mint"), strings.Contains(table, "burn")
	switch {
	case r.has("event"):
		return foreign
	case ticks && (!size || strings.Contains(table, "collect") && !mints && !burns):
		return reference.Collect
	case ticks && (r.cell("type").text == "-1" || strings.HasPrefix(r.cell("amount").text+r.cell("liquidity").text, "-")):
		return reference.Burn
	case ticks && mints != burns && burns, ticks && mints == burns && r.cell("type").text != "1" && !r.has("sender") && r.has("owner"):
		return reference.Burn // Only a Mint has a sender besides its owner.
	case ticks:
		return reference.Mint
	case r.has("paid0"):
		return reference.Flash
	case r.has("feeProtocol0New"):
		return reference.SetFeeProtocol
	case r.has("observationCardinalityNextNew"):
		return reference.IncreaseObservationCardinalityNext
	case r.has("amount0") && !r.has("sqrtPriceX96") && !r.has("tick") && !strings.Contains(table, "swap") && (r.has("recipient") || strings.Contains(table, "collect")):
		return reference.CollectProtocol
	case r.has("amount0"), r.has("amount1"):
		return reference.Swap
	case r.has("fee") && r.has("poolAddress") && (!r.has("sqrtPriceX96") || !r.has("blockNumber")):
		return created
	case r.has("sqrtPriceX96"):
		return reference.Initialize
	}
	return unknown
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
