package lockstep

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/check/property"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// comparison holds one op's outcome and state against the reference's. The
// same code runs twice: quietly for every op, where it formats nothing, and
// again with explain set once it has met a difference.
type comparison struct {
	machine machine.Machine
	survey  *machine.Survey
	lenient Leniency
	t       *machine.Transition
	out     *machine.Outcome
	// scalars is what the bytecode last showed.
	scalars property.Scalars

	differs bool
	explain *Divergence
	// met is the op's survivable divergences.
	met []*Divergence
	reconciled

	output    []byte
	transfers []machine.Transfer
	keys      []machine.Key
	events    []machine.Event
}

// reconciled is what else the comparison of one op has to know.
type reconciled struct {
	watched []machine.Key
	// waived leaves the op's reply to the pool, and anyOrder its transfers of nothing.
	waived, anyOrder bool
	// sent is the fees that have gone to the treasury.
	sent     reference.Pair
	treasury reference.Address
}

// maxRows bounds an explanation; a swap may cross thousands of ticks.
const maxRows = 80

func (c *comparison) quiet(pass func(*comparison)) {
	c.differs, c.explain = false, nil
	pass(c)
}

func (c *comparison) twice(pass func(*comparison)) *Divergence {
	if c.quiet(pass); !c.differs {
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
	if row.Differs() && d.Topic != "" && d.Topic != part {
		return false // It follows from the first.
	}
	d.Rows = append(d.Rows, row)
	if !row.Differs() || d.Topic != "" {
		return false
	}
	d.Topic, d.Row = part, row
	return true
}

func (c *comparison) step() {
	t, out := c.t, c.out
	if c.waived {
		c.balances()
	} else if c.reply("", &t.Op, &t.Result, &out.Reply) {
		c.callback()
		c.event()
		c.balances()
		c.calls()
	}
	for i, key := range machine.Scalars {
		c.scalars[i] = c.record(key, c.machine.Read)
	}
	c.record(machine.Key{Getter: machine.Balances}, c.machine.Read)
	c.keys = c.survey.AppendTouched(c.keys[:0], t)
	for _, key := range c.keys {
		c.record(key, c.machine.Read)
	}
	c.stray()
}

// audit asks the getters for the whole state.
func (c *comparison) audit() {
	for key := range c.survey.Keys(&c.t.After) {
		c.record(key, c.machine.Query)
	}
	for _, key := range c.survey.Constants() {
		c.record(key, c.machine.Query)
	}
}

// reply reports whether both sides succeeded, or both reverted.
func (c *comparison) reply(prefix string, op *reference.Op, r *reference.Result, got *machine.Reply) bool {
	c.output = c.survey.AppendOutput(c.output[:0], op, r)
	want := machine.Reply{Output: c.output}
	if r.Err != nil {
		want.Status = machine.Reverted
	}
	switch refused := got.Status == machine.Reverted; {
	case refused && op != &c.t.Op && c.survey.Removed[op.Kind]:
		return true
	case refused && r.Err != nil && !bytes.Equal(want.Output, got.Output):
		if !c.anyReason(op) {
			c.differ(RevertReasons, Row{prefix + "outcome", c.survey.Describe(&want), c.survey.Describe(got)})
		}
		return true
	}
	if !c.wanted(want.Status == got.Status && bytes.Equal(want.Output, got.Output)) {
		return want.Status == got.Status
	}

	part := "outcome"
	if got.Panicked() {
		part = "panic"
	}
	c.row(part, prefix+"outcome", c.survey.Describe(&want), c.survey.Describe(got))
	switch {
	case want.Status != got.Status:
		return false
	case want.Status == machine.Returned && len(want.Output) == len(got.Output):
		fields, wanted := c.survey.Output(op, want.Output)
		_, values := c.survey.Output(op, got.Output)
		for i, f := range fields {
			c.row("result", prefix+f.Name, f.Format(wanted[i]), f.Format(values[i]))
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
	if op.Kind.CallsBack() && !op.ForV4 && r.Err == nil {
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
	c.events = c.survey.AppendEvents(c.events[:0], c.t)
	due := c.events
	for _, log := range c.out.Logs {
		if len(due) > 0 {
			if is, changed := c.survey.Is(due[0].Type, log); is {
				c.eventFields(due[0].Type, &due[0].Values, log, changed)
				due = due[1:]
				continue
			}
		}
		name := c.survey.EventName(log)
		c.differ(extraEvent+name, Row{"events", "no such event", name})
	}
	for i := range due {
		c.differ(missingEvent+due[i].Type.Name, Row{"events", due[i].Type.Name, "no such event"})
	}
}

func (c *comparison) eventFields(event *machine.EventType, want *machine.EventValues, log machine.Log, changed bool) {
	if changed {
		c.differ(changedEvent+event.Name, Row{event.Name + " event", "Uniswap's fields", "others, of which the known ones are compared"})
	}
	got := *want
	err := c.survey.DecodeEvent(event, log, &got)
	if !c.wanted(err == nil && slices.Equal(want[:len(event.Fields)], got[:len(event.Fields)])) {
		return
	}
	if err != nil {
		c.row("event", event.Name+" event", "well formed", err.Error())
		return
	}
	for i, f := range event.Fields {
		c.row("event", event.Name+"."+f.Name, f.Format(want[i]), f.Format(got[i]))
	}
}

func (c *comparison) balances() {
	c.transfers = c.withFeesSent(c.survey.AppendTransfers(c.transfers[:0], c.t))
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
		if field := machine.CurrencyNames[t.Token] + " moved to " + holder; !listed[field] {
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
	machine.Token0: "parameters", machine.Token1: "parameters", machine.Factory: "parameters", machine.Balances: "transfers", machine.Claims: "claims",
}

// expected returns what a getter of the pool must return in a state of the reference.
func (c *comparison) expected(state *reference.Pool, key machine.Key) machine.Record {
	want := c.survey.Record(state, key)
	switch {
	case key.Getter >= machine.Token0 && key.Getter <= machine.Factory:
		return machine.Record{machine.Addr(c.machine.Wiring()[key.Getter-machine.Token0])}
	case key.Getter == machine.Slot0 && c.survey.Lacks(machine.Slot0, machine.SharesField):
		want[machine.SharesField].Clear()
	case key.Getter == machine.ProtocolFees && c.survey.Lacks(machine.ProtocolFees, 0):
		return machine.Record{}
	}
	return want
}

func (c *comparison) record(key machine.Key, read func(machine.Key) (machine.Record, error)) machine.Record {
	want := c.expected(&c.t.After, key)
	got, err := read(key)
	if !c.wanted(err == nil && want == got) {
		return got
	}
	first := false
	if err != nil {
		first = c.row(parts[key.Getter], key.String(), "a record", err.Error())
	} else {
		fields := c.survey.Fields(key.Getter)
		for i, f := range fields {
			first = c.row(parts[key.Getter], key.FieldName(fields, i), f.Format(want[i]), f.Format(got[i])) || first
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
	if !found {
		return
	}
	row := Row{"storage slot " + write.Slot.Hex(), write.Before.Hex() + " (no write)", write.After.Hex()}
	switch {
	case write.ShownBy == "" && c.waived: // What a stranger's call writes has a name of its own.
	case write.ShownBy == "":
		c.differ(ExtraStorage, row)
		c.met[slices.IndexFunc(c.met, func(d *Divergence) bool { return d.Allow == ExtraStorage })].Stray = new(write)
	case c.wanted(false) && c.row("write to another record", row.Field, row.Want, row.Got):
		c.explain.Stray = new(write)
		c.explain.Detail = "It changes what " + write.ShownBy + " returns, so it is not the fork's own storage."
	}
}
