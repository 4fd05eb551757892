package machine

import (
	"fmt"
	"maps"
	"slices"

	"github.com/ethereum/go-ethereum/accounts/abi"
)

// event is a fork's version of one of the pool's.
type event struct {
	topic  Word
	inputs abi.Arguments
}

func (d *Dialect) matchEvent(standard *EventType) (found *event) {
	for _, key := range slices.Sorted(maps.Keys(d.ABI.Events)) {
		e := d.ABI.Events[key]
		if e.RawName != standard.Name || !allWords(e.Inputs) {
			continue
		}
		found = &event{WordAt(e.ID[:], 0), e.Inputs}
		if found.topic == standard.Topic && slices.EqualFunc(e.Inputs, standard.Fields, func(a abi.Argument, f Field) bool { return a.Indexed == f.Indexed }) {
			return nil
		}
	}
	return found
}

// Is reports whether a log is the fork's version of an event, and whether that is not the family's.
func (d *Dialect) Is(standard *EventType, log Log) (is, changed bool) {
	switch own := d.events[standard.Kind]; {
	case len(log.Topics) == 0:
		return false, false
	case own != nil && log.Topics[0] == own.topic:
		return true, true
	}
	return log.Topics[0] == standard.Topic, false
}

// DecodeEvent sets each of an event's values that a log has. The log must be one that Is the event.
func (d *Dialect) DecodeEvent(standard *EventType, log Log, values *EventValues) (err error) {
	if _, changed := d.Is(standard, log); !changed {
		*values, err = standard.Decode(log)
		return err
	}
	inputs := d.events[standard.Kind].inputs
	topics, data := log.Topics[1:], log.Data
	if plain := len(inputs.NonIndexed()); len(data) != 32*plain || len(topics) != len(inputs)-plain {
		return fmt.Errorf("%d topics and %d bytes of data, which is not as its ABI says", len(log.Topics), len(data))
	}
	words := make([]Word, len(inputs))
	for i := range inputs {
		if inputs[i].Indexed {
			words[i], topics = topics[0], topics[1:]
		} else {
			words[i], data = WordAt(data, 0), data[32:]
		}
	}
	for i, f := range standard.Fields {
		if at := indexOf(inputs, f.Name); at >= 0 {
			values[i] = words[at]
		} else if len(inputs) == len(standard.Fields) { // It is only renamed.
			values[i] = words[i]
		}
	}
	return nil
}

// EventName returns the name of a log's event in any ABI at hand, or else the start of its topic.
func (d *Dialect) EventName(log Log) string {
	if len(log.Topics) == 0 {
		return "anonymous"
	}
	for _, standard := range EventTypes(d.Profile) {
		if standard.Topic == log.Topics[0] {
			return standard.Name
		}
	}
	topic := log.Topics[0].Bytes32()
	for _, a := range d.abis() {
		if e, err := a.EventByID(topic); err == nil {
			return e.RawName
		}
	}
	return fmt.Sprintf("%#x", topic[:4])
}
