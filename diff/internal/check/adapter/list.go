package adapter

import (
	"fmt"
	"maps"
	"math/big"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// Record is a tick or a position, as a simulator lists it.
type Record struct {
	// Owner is a position's, as requests name it or as an address.
	Owner  string
	Fields map[string]*big.Int
}

// list is the ticks or the positions of a pool, as a field of a reply.
type list struct {
	name string
	// key names a record, and values may be compared. Of these a record must have the first.
	key, values []string
	// truth returns a pool's records, with every value.
	truth func(*reference.Pool) []Record
}

var tickList = &list{
	"ticks", []string{"tick"}, []string{"liquidityNet", "liquidityGross", "feeGrowthOutside0X128", "feeGrowthOutside1X128"},
	func(p *reference.Pool) (all []Record) {
		for t := range p.Ticks() {
			growth := &t.Outside.FeeGrowthX128
			all = append(all, Record{Fields: map[string]*big.Int{
				"tick": big.NewInt(int64(t.Index)), "liquidityNet": t.LiquidityNet.Big(), "liquidityGross": t.LiquidityGross.ToBig(),
				"feeGrowthOutside0X128": growth[0].ToBig(), "feeGrowthOutside1X128": growth[1].ToBig(),
			}})
		}
		return all
	},
}

var positionList = &list{
	"positions", []string{"tickLower", "tickUpper", "salt"}, []string{"liquidity", "tokensOwed0", "tokensOwed1", "feeGrowthInside0LastX128", "feeGrowthInside1LastX128"},
	func(p *reference.Pool) (all []Record) {
		for position := range p.Positions() {
			growth := &position.FeeGrowthInsideLastX128
			all = append(all, Record{fixtures.AccountName(position.Owner), map[string]*big.Int{
				"tickLower": big.NewInt(int64(position.TickLower)), "tickUpper": big.NewInt(int64(position.TickUpper)), "salt": position.Salt.ToBig(),
				"liquidity": position.Liquidity.ToBig(), "tokensOwed0": position.Owed[0].ToBig(), "tokensOwed1": position.Owed[1].ToBig(),
				"feeGrowthInside0LastX128": growth[0].ToBig(), "feeGrowthInside1LastX128": growth[1].ToBig(),
			}})
		}
		return all
	},
}

func listNamed(name string) *list {
	return map[string]*list{tickList.name: tickList, positionList.name: positionList}[name]
}

// nameOf returns what tells a record from the others, such as ticks[60].
func (l *list) nameOf(r Record) string {
	var parts []string
	if address, err := hexutil.Decode(r.Owner); err == nil && len(address) == len(reference.Address{}) {
		parts = append(parts, fixtures.AccountName(reference.Address(address)))
	} else if l == positionList {
		parts = append(parts, fmt.Sprintf("%.42s", r.Owner))
	}
	for _, key := range l.key {
		if n := r.Fields[key]; n != nil && (key != "salt" || n.Sign() != 0) {
			parts = append(parts, n.String())
		}
	}
	return l.name + "[" + strings.Join(parts, ", ") + "]"
}

// index checks the form of a simulator's records. It returns them by their names, and the values that they have.
func (l *list) index(records []Record) (byName map[string]Record, given []string, err error) {
	byName, seen := make(map[string]Record, len(records)), map[string]bool{l.values[0]: true}
	for _, r := range records {
		for key := range r.Fields {
			seen[key] = true
		}
	}
	for _, key := range slices.Sorted(maps.Keys(seen)) {
		if err := oneOf(l.name, key, slices.Concat(l.key, l.values)...); err != nil {
			return nil, nil, err
		}
	}
	given = slices.DeleteFunc(slices.Clone(l.values), func(key string) bool { return !seen[key] })
	needed := slices.DeleteFunc(slices.Concat(l.key, given), func(key string) bool { return key == "salt" })
	for _, r := range records {
		name := l.nameOf(r)
		if i := slices.IndexFunc(needed, func(key string) bool { return r.Fields[key] == nil }); i >= 0 {
			return nil, nil, fmt.Errorf("its %s has no %q", name, needed[i])
		}
		if l == positionList && r.Owner == "" {
			return nil, nil, fmt.Errorf("one of its positions has no %q", "owner")
		}
		if _, twice := byName[name]; twice {
			return nil, nil, fmt.Errorf("it lists %s twice", name)
		}
		byName[name] = r
	}
	return byName, given, nil
}

// holdsNothing reports whether a record has no liquidity and is owed nothing, as far as some of its values tell.
func holdsNothing(r Record, values []string) bool {
	return !slices.ContainsFunc(values, func(key string) bool { return !strings.HasPrefix(key, "feeGrowth") && r.Fields[key].Sign() != 0 })
}

// maxListRows is how many differences of one list a finding has.
const maxListRows = 8

// list holds a simulator's records against the pool's. It may list those that hold nothing, or leave them out.
func (c *comparison) list(l *list, records []Record) error {
	got, given, err := l.index(records)
	if err != nil {
		return err
	}
	truth, rows := l.truth(&c.t.After), 0
	differ := func(row lockstep.Row) {
		if rows++; rows <= maxListRows {
			c.add(l.name, row, true)
		}
	}
	for _, want := range truth {
		name := l.nameOf(want)
		own, listed := got[name]
		delete(got, name)
		switch {
		// A tick whose net is zero still ends a step.
		case l == positionList && holdsNothing(want, given) && (!listed || holdsNothing(own, given)):
		case !listed:
			differ(lockstep.Row{Field: name, Want: "listed", Got: "missing"})
		default:
			for _, key := range given {
				if excess := new(big.Int).Sub(own.Fields[key], want.Fields[key]); !c.tolerates(excess, want.Fields[key]) {
					differ(lockstep.Row{Field: name + "." + key, Want: want.Fields[key].String(), Got: own.Fields[key].String()})
				}
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(got)) {
		if !holdsNothing(got[name], given) {
			differ(lockstep.Row{Field: name, Want: "missing", Got: "listed"})
		}
	}
	if len(truth) > 0 {
		for _, key := range given {
			c.stats.Field(l.name+"."+key, 1)
		}
	}
	if c.stats.Field(l.name, 1); rows == 0 {
		c.add(l.name, lockstep.Row{Field: l.name, Want: fmt.Sprint(len(truth), " records"), Got: fmt.Sprint(len(truth), " records")}, false)
	}
	return nil
}
