package export

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/number"
)

// layout is how the rows of one kind in a file were understood.
type layout struct {
	// event is nil for raw logs.
	event *machine.EventType
	rows  uint64
	// fields are those that were looked for. Each has the key that was taken for it, or "".
	fields, keys []string
	// digits are in the order of the event's fields.
	digits [len(machine.EventValues{})]digits
}

// layoutOf returns that of the file's rows which are like an event.
func (f *File) layoutOf(e *Event) *layout {
	var event *machine.EventType
	if !e.Raw {
		event = e.declaration()
	}
	if i := slices.IndexFunc(f.layouts, func(l *layout) bool { return l.event == event }); i >= 0 {
		return f.layouts[i]
	}
	l := &layout{event: event, fields: []string{"blockNumber", "logIndex"}}
	if !e.Raw {
		for _, field := range l.event.Fields {
			if e.Matters(field.Name) && !strings.HasPrefix(field.Name, "protocolFeesToken") {
				l.fields = append(l.fields, field.Name)
			}
		}
	}
	l.keys, f.layouts = make([]string, len(l.fields)), append(f.layouts, l)
	return l
}

// note takes a row that is a pool's event, even if it is then refused.
func (l *layout) note(r *row) {
	l.rows++
	for i, field := range l.fields {
		if l.keys[i] != "" {
			continue
		}
		if l.keys[i] = r.cellFor(field).key; l.keys[i] == "" && field == "logIndex" && l.event == nil {
			l.keys[i] = r.cell("index").key
		}
	}
}

func (l *layout) measure(e *entry) {
	for i := 0; l.event != nil && i < len(l.event.Fields); i++ {
		l.digits[i].measure(&l.event.Fields[i], e.Values[i], e.scaled&(1<<i) != 0)
	}
}

// loss tells of the first column that has lost digits, or returns "".
func (l *layout) loss() string {
	for i := range l.digits {
		loss := l.digits[i].loss()
		if loss == "" {
			continue
		}
		field := l.event.Fields[i].Name
		loss = fmt.Sprintf("the whole column of the %s's %s %s; export it again, as integers in text", l.event.Name, field, loss)
		if !slices.Contains(required[l.event.Kind], field) {
			loss += fmt.Sprintf(", or leave it out with --column %s=ignore", field)
		}
		return loss
	}
	return ""
}

// kind names the rows' event.
func (l *layout) kind() string {
	switch {
	case l.event == nil:
		return "raw log"
	case l.event.Fields[0].Name == "id":
		return "v4 " + l.event.Name + " row"
	}
	return l.event.Name + " row"
}

// columns lists the column that was taken for each field, as --column would say it.
func (l *layout) columns() string {
	var taken, missing []string
	for i, field := range l.fields {
		switch key := l.keys[i]; key {
		case "":
			missing = append(missing, field)
		case field:
			taken = append(taken, field)
		default:
			taken = append(taken, fmt.Sprintf("%s=%.60s", field, key))
		}
	}
	return cmp.Or(listed("with ", taken), "with none of its columns") + listed("; missing: ", missing)
}

func listed(label string, items []string) string {
	if len(items) == 0 {
		return ""
	}
	return label + strings.Join(items, ", ")
}

// maxUnused is how many of a file's other columns are named, and maxUnderstood how many lines tell of all files.
const maxUnused, maxUnderstood = 16, 40

// noteUnused takes a key that spells no column.
func (f *File) noteUnused(key string) {
	if key = fmt.Sprintf("%.40s", strings.TrimSpace(key)); key != "" && len(f.unused) < maxUnused && !slices.Contains(f.unused, key) {
		f.unused = append(f.unused, key)
	}
}

// Understanding says how each file was read, with a line for each kind of row.
// Files that were read alike share their lines.
func (x *Export) Understanding() (lines []string) {
	type statement struct{ kind, text string }
	type group struct {
		first       string
		files, rows uint64
	}
	var order []statement
	groups := map[statement]*group{}
	say := func(f *File, kind, text string, rows uint64) {
		s := statement{kind, text}
		if groups[s] == nil {
			groups[s], order = &group{first: f.Path}, append(order, s)
		}
		groups[s].files++
		groups[s].rows += rows
	}
	for _, f := range x.Files {
		for _, l := range f.layouts {
			if say(f, l.kind(), l.columns()+listed("; not used: ", f.unused), l.rows); l.loss() != "" {
				say(f, "", l.loss(), 0)
			}
		}
		switch {
		case f.PassedOver != "":
			say(f, "", "passed over, since "+f.PassedOver, 0)
		case f.Creations > 0:
			say(f, "row", "with a pool's fee and spacing", f.Creations)
		case len(f.layouts) == 0:
			say(f, "", "no event was found"+listed("; not used: ", f.unused), 0)
		}
	}
	for _, s := range order[:min(len(order), maxUnderstood)] {
		g := groups[s]
		line := g.first
		if g.files > 1 {
			line += " and " + number.Plural(g.files-1, "more file")
		}
		if line += ": "; s.kind != "" {
			line += number.Plural(g.rows, s.kind) + " "
		}
		lines = append(lines, line+s.text)
	}
	if len(order) > maxUnderstood {
		lines = append(lines, "and "+number.Count(len(order)-maxUnderstood)+" more")
	}
	if x.reversed {
		lines = append(lines, "the swaps' amounts have the opposite of their logs' signs, as the prices show, and were turned round")
	}
	return lines
}
