package lockstep

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/property"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Leniency lists the differences that a fork has declared to be intended.
type Leniency struct {
	// Reasons lets a call revert with any data where the reference reverts.
	Reasons bool
	// ExtraStorage lets an op write where the reference does not, but not
	// to what one of Uniswap's getters shows.
	ExtraStorage bool
}

// comparison holds one op's outcome and state against the reference's. The
// same code runs twice: quietly for every op, where it formats nothing, and
// again with explain set once it has met a difference.
type comparison struct {
	machine machine.Machine
	lenient Leniency
	t       *machine.Transition
	out     *machine.Outcome
	// scalars is what the bytecode last showed.
	scalars property.Scalars

	differs bool
	explain *Divergence

	output    []byte
	transfers []machine.Transfer
	keys      []machine.Key
}

// maxRows bounds an explanation; a swap may cross thousands of ticks.
const maxRows = 80

func (c *comparison) twice(pass func(*comparison)) *Divergence {
	c.differs, c.explain = false, nil
	if pass(c); !c.differs {
		return nil
	}
	c.explain = &Divergence{Source: Bytecode}
	pass(c)
	return c.explain
}

// wanted notes whether a part is equal, and reports whether to list its rows.
func (c *comparison) wanted(equal bool) bool {
	c.differs = c.differs || !equal
	return c.explain != nil && (len(c.explain.Rows) < maxRows || !equal && c.explain.Topic == "")
}

// row lists a field, and reports whether it is the first that differs.
func (c *comparison) row(part, field, want, got string) bool {
	d, row := c.explain, Row{field, want, got}
	d.Rows = append(d.Rows, row)
	if !row.Differs() || d.Topic != "" {
		return false
	}
	d.Topic, d.Row = part, row
	return true
}

func (c *comparison) step() {
	t, out := c.t, c.out
	if c.reply("", &t.Op, &t.Result, &out.Reply) {
		c.callback()
		c.event()
		c.balances()
	}
	for i, key := range machine.Scalars {
		c.scalars[i] = c.record(key, c.machine.Read)
	}
	c.record(machine.Key{Getter: machine.Balances}, c.machine.Read)
	c.keys = t.AppendTouched(c.keys[:0])
	for _, key := range c.keys {
		c.record(key, c.machine.Read)
	}
	c.stray()
}

// audit asks the getters for the whole state.
func (c *comparison) audit() {
	for key := range machine.Keys(&c.t.After) {
		c.record(key, c.machine.Query)
	}
	for getter := machine.Fee; getter <= machine.Balances; getter++ {
		c.record(machine.Key{Getter: getter}, c.machine.Query)
	}
}

// reply reports whether both sides succeeded, or both reverted.
func (c *comparison) reply(prefix string, op *reference.Op, r *reference.Result, got *machine.Reply) bool {
	c.output = machine.AppendOutput(c.output[:0], op, r)
	want := machine.Reply{Output: c.output}
	if r.Err != nil {
		// Forks often drop the guard against delegation, and then fail in another way.
		anyReason := c.lenient.Reasons || op.Kind == reference.Malformed && op.Raw.Delegated
		if want.Status = machine.Reverted; anyReason && got.Status == machine.Reverted {
			want.Output = got.Output
		}
	}
	if !c.wanted(want.Status == got.Status && bytes.Equal(want.Output, got.Output)) {
		return want.Status == got.Status
	}

	c.row("outcome", prefix+"outcome", want.String(), got.String())
	switch {
	case want.Status != got.Status:
		return false
	case want.Status == machine.Returned && len(want.Output) == len(got.Output):
		for i, f := range machine.OutputFields(op) {
			c.row("result", prefix+f.Name, f.Format(machine.WordAt(want.Output, i)), f.Format(machine.WordAt(got.Output, i)))
		}
	case !bytes.Equal(want.Output, got.Output):
		c.row("result", prefix+"output", fmt.Sprintf("%#x", want.Output), fmt.Sprintf("%d bytes %#.200x", len(got.Output), got.Output))
	}
	return true
}

var amountField = machine.Type("int256")

func (c *comparison) callback() {
	op, r, calls := &c.t.Op, &c.t.Result, c.out.Callbacks
	count := 0
	if op.Kind.CallsBack() && r.Err == nil {
		count = 1
	}
	if r.Reentry != nil && c.out.Reentry != nil {
		c.reply("reentry.", op.Reenter, r.Reentry, c.out.Reentry)
	}
	if len(calls) != count || (r.Reentry == nil) != (c.out.Reentry == nil) {
		if c.wanted(false) {
			c.row("callback", "callbacks", fmt.Sprint(count, ", re-entered: ", r.Reentry != nil), fmt.Sprint(len(calls), ", re-entered: ", c.out.Reentry != nil))
		}
		return
	}
	want := machine.Callback{Amount: [2]machine.Word{machine.Word(r.Amount[0]), machine.Word(r.Amount[1])}, DataIntact: true}
	if count == 1 && c.wanted(calls[0] == want) {
		for token := range 2 {
			c.row("callback", fmt.Sprint("callback.amount", token), amountField.Format(want.Amount[token]), amountField.Format(calls[0].Amount[token]))
		}
		c.row("callback", "callback.data is intact", "true", fmt.Sprint(calls[0].DataIntact))
	}
}

func (c *comparison) event() {
	event, want := c.t.Event()
	logs, count := c.out.Logs, 0
	if event != nil {
		count = 1
	}
	if len(logs) != count && c.wanted(false) {
		c.row("event", "events", fmt.Sprint(count), fmt.Sprint(len(logs)))
	}
	if len(logs) != 1 || count != 1 {
		return
	}
	got, err := event.Decode(logs[0])
	if !c.wanted(err == nil && logs[0].Topics[0] == event.Topic && slices.Equal(want[:len(event.Fields)], got[:len(event.Fields)])) {
		return
	}
	switch {
	case err != nil:
		c.row("event", event.Name+" event", "well formed", err.Error())
	case logs[0].Topics[0] != event.Topic:
		c.row("event", event.Name+".topic", event.Topic.Hex(), logs[0].Topics[0].Hex())
	default:
		for i, f := range event.Fields {
			c.row("event", event.Name+"."+f.Name, f.Format(want[i]), f.Format(got[i]))
		}
	}
}

func (c *comparison) balances() {
	c.transfers = c.t.AppendTransfers(c.transfers[:0])
	want, got := c.transfers, c.out.Transfers
	missing := func(t machine.Transfer) bool { return !slices.Contains(got, t) }
	if !c.wanted(len(want) == len(got) && !slices.ContainsFunc(want, missing)) {
		return
	}
	listed := map[string]bool{}
	for _, t := range slices.Concat(want, got) {
		holder := "the pool"
		if !t.Pool {
			holder = fixtures.AccountName(t.Account)
		}
		if field := fmt.Sprintf("token%d moved to %s", t.Token, holder); !listed[field] {
			listed[field] = true
			c.row("transfers", field, change(want, t), change(got, t))
		}
	}
}

// change returns the change, among transfers, of the balance that like is about.
func change(transfers []machine.Transfer, like machine.Transfer) string {
	for _, t := range transfers {
		if like.Change = t.Change; t == like {
			return t.Change.String()
		}
	}
	return "0"
}

var parts = [...]string{
	machine.Slot0: "slot0", machine.Liquidity: "liquidity", machine.FeeGrowth0: "fees", machine.FeeGrowth1: "fees", machine.ProtocolFees: "fees",
	machine.Ticks: "ticks", machine.TickBitmap: "ticks", machine.Positions: "positions", machine.Observations: "oracle",
	machine.Fee: "parameters", machine.TickSpacing: "parameters", machine.MaxLiquidityPerTick: "parameters",
	machine.Token0: "parameters", machine.Token1: "parameters", machine.Factory: "parameters", machine.Balances: "transfers",
}

func (c *comparison) record(key machine.Key, read func(machine.Key) (machine.Record, error)) machine.Record {
	want := machine.RecordOf(&c.t.After, key)
	if key.Getter >= machine.Token0 && key.Getter <= machine.Factory {
		want = machine.Record{machine.Addr(c.machine.Wiring()[key.Getter-machine.Token0])}
	}
	got, err := read(key)
	if !c.wanted(err == nil && want == got) {
		return got
	}
	first := false
	if err != nil {
		first = c.row(parts[key.Getter], key.String(), "a record", err.Error())
	} else {
		for i, f := range key.Getter.Fields(c.t.After.Config().Profile) {
			first = c.row(parts[key.Getter], key.FieldName(i), f.Format(want[i]), f.Format(got[i])) || first
		}
	}
	if first {
		c.explain.Key = new(key)
	}
	return got
}

// stray must come last: a write is unexpected if nothing before has read it.
func (c *comparison) stray() {
	write, found := c.machine.Stray()
	if !found || c.lenient.ExtraStorage && write.ShownBy == "" {
		return
	}
	part := "unexpected write"
	if write.ShownBy != "" {
		part = "write to another record"
	}
	if c.wanted(false) && c.row(part, "storage slot "+write.Slot.Hex(), write.Before.Hex()+" (no write)", write.After.Hex()) {
		c.explain.Stray = new(write)
		if c.explain.Detail = "If the fork keeps state of its own there, pass --allow-extra-storage."; write.ShownBy != "" {
			c.explain.Detail = "It changes what " + write.ShownBy + " returns, so it is not the fork's own storage."
		}
	}
}
