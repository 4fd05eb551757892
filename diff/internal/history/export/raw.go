package export

import (
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

var (
	topicPattern = regexp.MustCompile(`[0-9a-fA-F]{64}`)
	createdTopic = machine.WordAt(crypto.Keccak256([]byte("PoolCreated(address,address,uint24,int24,address)")), 0)
)

// topics returns a log's topics, from a list or from a column for each.
func (r *row) topics() (topics []machine.Word) {
	texts := topicPattern.FindAllString(r.cell("topics").text, 5)
	for i := 0; !r.has("topics") && i < 5; i++ {
		texts = append(texts, topicPattern.FindAllString(r.cells[columnOf["topic0"]+i].text, 1)...)
	}
	for _, text := range texts {
		topic, _ := hex.DecodeString(text) // It matched.
		topics = append(topics, machine.WordAt(topic, 0))
	}
	return topics
}

func (r *row) readRaw(e *entry, kinds Kinds) (err error) {
	for _, c := range []*cell{r.cell("topics"), r.cell("topic0")} {
		if len(c.text) > len("0x") && !topicPattern.MatchString(c.text) {
			return fmt.Errorf("%s: %.80q holds no 32-byte topic", c.key, c.text)
		}
	}
	log := machine.Log{Topics: r.topics()}
	if log.Data, err = hexBytes(r.cell("data")); err != nil {
		return err
	}
	if len(log.Topics) == 4 && log.Topics[0] == createdTopic && len(log.Data) == 64 {
		spacing, pool := machine.WordAt(log.Data, 0), machine.WordAt(log.Data, 1)
		e.Kind, e.V4, e.Pool = created, false, PoolAt(pool.Bytes20())
		e.tier = &Tier{Fee: uint32(log.Topics[3][0]), TickSpacing: int32(spacing[0]), Logged: true}
		return nil
	}
	if len(log.Topics) > 0 && len(kinds) > 0 && kinds.apply(topicOf(log), e) {
		if e.Kind != omitted {
			return errors.New("a raw log is read by its topic, so --kind can only ignore it")
		}
		return nil
	}

	e.Kind = omitted
	switch err := e.Decode(log); {
	case err != nil:
		return err
	case e.Kind == omitted:
		// A Swap, a Mint or a Burn has at least this much, whatever a fork adds to it.
		if e.omission = foreign; len(log.Topics) >= 3 && len(log.Data) >= 3*32 {
			e.objection = fmt.Errorf("the log has the shape of a pool's event, but a topic that is not known: "+
				"if it does not change the pool, leave it out with --kind %s=ignore", topicOf(log))
		}
		if len(log.Topics) > 1 && log.Topics[1].BitLen() > 160 { // A manager's events name their pool first.
			e.Pool = log.Topics[1].Bytes32()
		}
	case e.V4 && e.Kind == reference.Initialize:
		key := reference.PoolKey{Fee: uint32(e.Value("fee")[0]), TickSpacing: int32(e.Value("tickSpacing")[0])}
		key.Currency[0], key.Currency[1], key.Hooks = e.address("currency0"), e.address("currency1"), e.address("hooks")
		e.tier = &Tier{Fee: key.Fee, TickSpacing: key.TickSpacing, Logged: true, Hooks: &key.Hooks, Native: key.Currency[0] == reference.Address{}}
		return checkID(e.Pool, key)
	case e.Kind == reference.Swap:
		e.family = new(byTopic[log.Topics[0]].profile)
	}
	return nil
}

func (e *Event) address(field string) reference.Address { return new(e.Value(field)).Bytes20() }

func topicOf(log machine.Log) string { return fmt.Sprintf("%#x", log.Topics[0].Bytes32()) }
