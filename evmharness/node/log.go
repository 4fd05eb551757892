package node

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Log is a log as eth_getLogs returns it. Here it always has its block's time.
type Log struct {
	Address          common.Address `json:"address"`
	Topics           []common.Hash  `json:"topics"`
	Data             hexutil.Bytes  `json:"data"`
	Block            hexutil.Uint64 `json:"blockNumber"`
	BlockHash        common.Hash    `json:"blockHash"`
	Time             hexutil.Uint64 `json:"blockTimestamp"`
	Transaction      common.Hash    `json:"transactionHash"`
	TransactionIndex hexutil.Uint64 `json:"transactionIndex"`
	// Index counts within the block, but on some chains within the transaction.
	Index   hexutil.Uint64 `json:"logIndex"`
	Removed bool           `json:"removed,omitempty"`
}

// Raw returns what the EVM emitted.
func (l *Log) Raw() machine.Log {
	raw := machine.Log{Data: l.Data}
	for _, topic := range l.Topics {
		raw.Topics = append(raw.Topics, machine.WordAt(topic[:], 0))
	}
	return raw
}

// UnmarshalJSON reads a log whose numbers are in any of the forms that nodes give them.
func (l *Log) UnmarshalJSON(data []byte) error {
	type plain Log
	return json.Unmarshal(data, &struct {
		*plain
		Block            *quantity `json:"blockNumber"`
		Time             *quantity `json:"blockTimestamp"`
		TransactionIndex *quantity `json:"transactionIndex"`
		Index            *quantity `json:"logIndex"`
	}{(*plain)(l), (*quantity)(&l.Block), (*quantity)(&l.Time), (*quantity)(&l.TransactionIndex), (*quantity)(&l.Index)})
}

// quantity is a number of a log. Nodes write it in hexadecimal or in decimal, and as null for none.
type quantity uint64

func (q *quantity) UnmarshalJSON(data []byte) error {
	text := strings.Trim(string(data), `"`)
	if text == "null" {
		return nil
	}
	n, err := strconv.ParseUint(text, 0, 64)
	if *q = quantity(n); err != nil {
		return fmt.Errorf("%.40s is not a quantity", data)
	}
	return nil
}

// filter picks the logs of one pool.
type filter struct {
	address reference.Address
	// events and id are set for a v4 pool.
	events []common.Hash
	id     common.Hash
}

// filter returns one for all of a v3 pool's logs, or for some events of a v4 pool.
func (v View) filter(events ...*machine.EventType) filter {
	f := filter{address: v.Address, id: v.ID.Bytes32()}
	for _, event := range events {
		if v.isV4() && event.Kind.OnPool() {
			f.events = append(f.events, event.Topic.Bytes32())
		}
	}
	return f
}

func (f filter) call(from, to uint64) *call {
	topics := ""
	if f.events != nil {
		list, _ := json.Marshal([][]common.Hash{f.events, {f.id}}) // Plain data always can be.
		topics = fmt.Sprintf(`,"topics":%s`, list)
	}
	return newCall("eth_getLogs", `{"address":"%v","fromBlock":"%#x","toBlock":"%#x"%s}`, f.address, from, to, topics)
}

// keep drops the logs that were not asked for.
func (f filter) keep(logs []Log, from, to uint64) []Log {
	return slices.DeleteFunc(logs, func(log Log) bool {
		return log.Removed || reference.Address(log.Address) != f.address || uint64(log.Block) < from || uint64(log.Block) > to ||
			f.events != nil && (len(log.Topics) < 2 || log.Topics[1] != f.id || !slices.Contains(f.events, log.Topics[0]))
	})
}
