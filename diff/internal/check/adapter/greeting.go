package adapter

import (
	"cmp"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/internal/jsontree"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
)

// Protocol is the protocol's version.
const Protocol = 1

var hello = fmt.Sprintf(`{"id":0,"op":"hello","protocol":%d}`+"\n", Protocol)

// parseGreeting reads the answer to hello.
func parseGreeting(line []byte) (d Declaration, err error) {
	reply, err := members(line, 0)
	if err != nil {
		return d, err
	}
	text := func(key, fallback string) string {
		if reply[key] == nil {
			return fallback
		}
		return reply[key].Text
	}
	names := func(key string) (list []string) {
		if n := reply[key]; n != nil && n.Kind != jsontree.Array {
			err = cmp.Or(err, fmt.Errorf("its greeting has no list %q", key))
		} else if n != nil {
			for _, child := range n.Children {
				list = append(list, child.Text)
			}
		}
		return list
	}
	if version := text("protocol", "none"); version != strconv.Itoa(Protocol) {
		return d, fmt.Errorf("it speaks protocol %.20s, and this diffharness protocol %d", version, Protocol)
	}
	d = Declaration{Name: fmt.Sprintf("%.100s", text("name", "adapter")), Returns: names("returns"), State: text("state", ""), Keeps: text("keeps", "")}
	d.Supports = names("supports")
	for _, name := range names("profiles") {
		err = cmp.Or(err, oneOf("profiles", name, scope.ProfileNames...))
		d.Profiles = append(d.Profiles, reference.Profile(slices.Index(scope.ProfileNames, name)))
	}
	// Other keys may be the adapter's own, but this slip would leave a family unchecked.
	isProfile := func(n *jsontree.Node) bool { return n.Text == scope.ProfileNames[reference.UniswapV4] }
	if n := reply["profile"]; n != nil && d.Profiles == nil && (isProfile(n) || slices.ContainsFunc(n.Children, isProfile)) {
		err = cmp.Or(err, errors.New(`its greeting has "profile", where the list "profiles" is due`))
	}
	if err != nil {
		return d, err
	}
	if err := parseDomain(reply["domain"], &d.Domain); err != nil {
		return d, fmt.Errorf("in its domain, %w", err)
	}
	return d, d.Complete()
}

func parseDomain(n *jsontree.Node, d *scope.Domain) error {
	if n == nil {
		return nil
	}
	bounds, keys := d.Bounds(), []string{"tiers"}
	for _, b := range bounds {
		keys = append(keys, b.Name)
	}
	given, err := object(n, keys...)
	for _, b := range bounds {
		if n := given[b.Name]; n != nil && err == nil {
			if *b.Values, err = parseValues(n); err != nil {
				return fmt.Errorf("%q: %w", b.Name, err)
			}
		}
	}
	if n := given["tiers"]; n != nil && err == nil {
		if d.Tiers, err = parseTiers(n); err != nil {
			return fmt.Errorf("%q: %w", "tiers", err)
		}
	}
	return err
}

// parseValues reads a list of integers, or their min and max.
func parseValues(n *jsontree.Node) (v scope.Values, err error) {
	if n.Kind == jsontree.Array && len(n.Children) > 0 {
		v.Only, err = integers(n)
		return v, err
	}
	ends, err := object(n, "min", "max")
	for key, end := range map[string]**big.Int{"min": &v.Min, "max": &v.Max} {
		if ends[key] != nil && err == nil {
			*end, err = number.Parse(ends[key].Text)
		}
	}
	return v, err
}

func parseTiers(n *jsontree.Node) (tiers []scope.Tier, err error) {
	const form = `it must be a list such as [{"fee": 500, "tickSpacing": 10}]`
	if n.Kind != jsontree.Array || len(n.Children) == 0 {
		return nil, errors.New(form)
	}
	for _, child := range n.Children {
		given, err := object(child, "fee", "tickSpacing")
		if err != nil || len(given) != 2 {
			return nil, errors.New(form)
		}
		fee, badFee := strconv.ParseUint(given["fee"].Text, 10, 24)
		spacing, badSpacing := strconv.ParseInt(given["tickSpacing"].Text, 10, 24)
		if badFee != nil || badSpacing != nil {
			return nil, errors.New(form)
		}
		tiers = append(tiers, scope.Tier{Fee: uint32(fee), TickSpacing: int32(spacing)})
	}
	return tiers, nil
}

// object returns the members of an object that may have only some keys.
func object(n *jsontree.Node, keys ...string) (map[string]*jsontree.Node, error) {
	if n.Kind != jsontree.Object {
		return nil, fmt.Errorf("an object of %s is due", strings.Join(keys, ", "))
	}
	all := keyed(n)
	for _, child := range n.Children {
		if !slices.Contains(keys, child.Key) {
			return nil, fmt.Errorf("%.40q is not one of %s", child.Key, strings.Join(keys, ", "))
		}
	}
	return all, nil
}
