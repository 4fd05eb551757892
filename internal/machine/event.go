package machine

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/diffharness/diffharness/reference"
)

// EventType is the declaration of one of the pool's events.
type EventType struct {
	Name string
	// Kind is the op that emits it.
	Kind   reference.Kind
	Fields []Field
	Topic  Word
	topics int
}

func declare(kind reference.Kind, list string) *EventType {
	name := kind.String()
	return declareAs(strings.ToUpper(name[:1])+name[1:], kind, list)
}

func declareAs(name string, kind reference.Kind, list string) *EventType {
	e := &EventType{Name: name, Kind: kind, Fields: fields(list), topics: 1}
	var types []string
	for _, f := range e.Fields {
		if types = append(types, f.Type); f.Indexed {
			e.topics++
		}
	}
	e.Topic.SetBytes32(crypto.Keccak256([]byte(e.Name + "(" + strings.Join(types, ",") + ")")))
	return e
}

var eventTypes = func() (table [profiles][reference.Observe]*EventType) {
	const (
		ticks  = "int24 indexed tickLower, int24 indexed tickUpper,"
		party  = "address indexed sender, address indexed recipient,"
		swap   = party + "int256 amount0, int256 amount1, uint160 sqrtPriceX96, uint128 liquidity, int24 tick"
		shares = "uint8 feeProtocol0Old, uint8 feeProtocol1Old, uint8 feeProtocol0New, uint8 feeProtocol1New"
	)
	for kind, list := range map[reference.Kind]string{
		reference.Initialize:      "uint160 sqrtPriceX96, int24 tick",
		reference.Mint:            "address sender, address indexed owner," + ticks + "uint128 amount, uint256 amount0, uint256 amount1",
		reference.Burn:            "address indexed owner," + ticks + "uint128 amount, uint256 amount0, uint256 amount1",
		reference.Collect:         "address indexed owner, address recipient," + ticks + "uint128 amount0, uint128 amount1",
		reference.Swap:            swap,
		reference.Flash:           party + "uint256 amount0, uint256 amount1, uint256 paid0, uint256 paid1",
		reference.SetFeeProtocol:  shares,
		reference.CollectProtocol: party + "uint128 amount0, uint128 amount1",
		reference.IncreaseObservationCardinalityNext: "uint16 observationCardinalityNextOld, uint16 observationCardinalityNextNew",
	} {
		table[reference.Uniswap][kind] = declare(kind, list)
	}
	pancake := &table[reference.PancakeSwap]
	*pancake = table[reference.Uniswap]
	pancake[reference.Swap] = declare(reference.Swap, swap+", uint128 protocolFeesToken0, uint128 protocolFeesToken1")
	pancake[reference.SetFeeProtocol] = declare(reference.SetFeeProtocol, strings.ReplaceAll(shares, "uint8", "uint32"))
	return table
}()

// EventTypes returns the events of a family's pool, in the order of their kinds.
func EventTypes(profile reference.Profile) []*EventType {
	if profile == reference.UniswapV4 {
		return slices.SortedFunc(maps.Values(eventsV4), func(a, b *EventType) int { return int(a.Kind) - int(b.Kind) })
	}
	return eventTypes[profile][reference.Initialize:]
}

// EventTypeOf returns the event that an op emits, or nil.
func EventTypeOf(profile reference.Profile, kind reference.Kind) *EventType {
	if profile == reference.UniswapV4 {
		return eventsV4[kind]
	}
	if kind >= reference.Observe {
		return nil
	}
	return eventTypes[profile][kind]
}

// EventValues are the values of an event's fields, in the order declared.
type EventValues [9]Word

// Decode returns the values in a log that has the event's topic.
func (e *EventType) Decode(log Log) (values EventValues, err error) {
	if size := 32 * (len(e.Fields) + 1 - e.topics); len(log.Topics) != e.topics || len(log.Data) != size {
		return values, fmt.Errorf("%d topics and %d bytes of data, where %s has %d and %d", len(log.Topics), len(log.Data), e.Name, e.topics, size)
	}
	topics, data := log.Topics[1:], log.Data
	for i := range e.Fields {
		if e.Fields[i].Indexed {
			values[i], topics = topics[0], topics[1:]
		} else {
			values[i], data = WordAt(data, 0), data[32:]
		}
	}
	return values, nil
}

// Encode is the inverse of Decode.
func (e *EventType) Encode(values *EventValues) Log {
	log := Log{Topics: []Word{e.Topic}}
	for i, f := range e.Fields {
		if f.Indexed {
			log.Topics = append(log.Topics, values[i])
		} else {
			log.Data = AppendWords(log.Data, values[i])
		}
	}
	return log
}

// Event returns the event that the transition emits; its type is nil if there is none.
func (t *Transition) Event() (*EventType, EventValues) {
	op, r := &t.Op, &t.Result
	e := EventTypeOf(t.After.Config().Profile, op.Kind)
	if e == nil || r.Err != nil {
		return nil, EventValues{}
	}
	sender, recipient, lower, upper := Addr(op.Sender), Addr(op.Recipient), Int(op.TickLower), Int(op.TickUpper)
	amount0, amount1, after := Word(r.Amount[0]), Word(r.Amount[1]), t.After.State()
	switch op.Kind {
	case reference.Initialize:
		return e, EventValues{after.SqrtPriceX96, Int(after.Tick)}
	case reference.Mint:
		return e, EventValues{sender, recipient, lower, upper, op.Liquidity, amount0, amount1}
	case reference.Burn:
		return e, EventValues{sender, lower, upper, op.Liquidity, amount0, amount1}
	case reference.Collect:
		return e, EventValues{sender, recipient, lower, upper, amount0, amount1}
	case reference.Swap:
		return e, EventValues{sender, recipient, amount0, amount1, after.SqrtPriceX96, after.Liquidity, Int(after.Tick), r.ProtocolFee[0], r.ProtocolFee[1]}
	case reference.Flash:
		return e, EventValues{sender, recipient, op.Amount[0], op.Amount[1], r.Fee[0], r.Fee[1]}
	case reference.SetFeeProtocol:
		old := t.Before.State().FeeProtocol
		return e, EventValues{Uint(old[0]), Uint(old[1]), Uint(op.FeeProtocol[0]), Uint(op.FeeProtocol[1])}
	case reference.CollectProtocol:
		return e, EventValues{sender, recipient, amount0, amount1}
	}
	old := t.Before.State().ObservationCardinalityNext
	if old == after.ObservationCardinalityNext {
		return nil, EventValues{}
	}
	return e, EventValues{Uint(old), Uint(after.ObservationCardinalityNext)}
}
