package diff

import (
	"math/big"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/check/adapter"
	"github.com/diffharness/diffharness/reference"
)

// Machine is a simulator in Go that can do all that an adapter can: any op, a
// state of its own, and the small functions. Give it as Options.Machine.
type Machine interface {
	Declarer
	// Start returns a handler that has been asked nothing, as a new process would be.
	// Several may run at once, but the calls of one never overlap.
	Start() Handler
}

// Handler answers a request, which is its own to keep or change. To decline
// it, return an error that wraps errors.ErrUnsupported. Any other error is a
// refusal, with its text as the reason. A panic is a finding.
type Handler func(Request) (Reply, error)

// Request is a request of the adapter protocol, with its names and signs.
type Request struct {
	// Op names an op or a small function.
	Op string
	// Arguments holds its numbers, with true as 1 and false as 0.
	Arguments map[string]*big.Int
	// Sender and Recipient name accounts, and SecondsAgos is observe's.
	Sender, Recipient string
	SecondsAgos       []uint32
	// Again marks an op that only builds the state: its reply may be empty.
	Again bool

	// Pool is the state to run the op on, and nil if the handler holds that. For initialize it has only the parameters.
	Pool *PoolState
	// Full is all of that state, for the State "full".
	Full *reference.Snapshot
}

// Reply holds the declared fields that a request's op has.
type Reply struct {
	Fields map[string]*big.Int
	// Lists holds the fields of observe.
	Lists            map[string][]*big.Int
	Ticks, Positions []Record
}

// Record is a tick or a position, with the protocol's keys.
type Record struct {
	// Owner is a position's, as requests name it.
	Owner  string
	Fields map[string]*big.Int
}

// session is one worker's handler of a Machine.
type session struct {
	machine  Machine
	declared *adapter.Declaration
	handler  Handler
}

func (s *session) Close() { s.handler = nil }

func (s *session) Answer(q *adapter.Question) (adapter.Answer, error) {
	asked := *q
	asked.InStep = q.InStep && s.handler != nil
	request := s.request(&asked)
	answer, err := guarded(func() (adapter.Answer, error) {
		if s.handler == nil {
			s.handler = s.machine.Start()
		}
		reply, err := s.handler(request)
		return reply.answer(q.Again), err
	})
	if err != nil {
		s.Close()
	}
	return answer, err
}

func (s *session) request(q *adapter.Question) Request {
	texts, numbers := q.Arguments(s.declared)
	r := Request{Op: texts["op"], Arguments: numbers, Sender: texts["sender"], Recipient: texts["recipient"], Again: q.Again}
	if q.Op != nil {
		r.SecondsAgos = slices.Clone(q.Op.SecondsAgos)
	}
	if q.NeedsPool(s.declared) {
		if r.Pool = stateOf(q.Pool); s.declared.State == adapter.FullState {
			r.Full = new(q.Pool.Snapshot())
		}
	}
	return r
}

// answer returns a reply as it is judged. A nil list is an empty one, unless the reply may be empty.
func (r *Reply) answer(mayBeEmpty bool) adapter.Answer {
	a := adapter.Answer{Values: map[string][]*big.Int{}, Records: map[string][]adapter.Record{}}
	for name, value := range r.Fields {
		if value != nil {
			a.Values[name] = []*big.Int{value}
		}
	}
	for name, values := range r.Lists {
		if !slices.Contains(values, nil) {
			a.Values[name] = values
		}
	}
	for name, records := range map[string][]Record{"ticks": r.Ticks, "positions": r.Positions} {
		if records == nil && mayBeEmpty {
			continue
		}
		a.Records[name] = make([]adapter.Record, len(records))
		for i, record := range records {
			a.Records[name][i] = adapter.Record(record)
		}
	}
	return a
}
