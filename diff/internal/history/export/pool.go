package export

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"strings"

	"github.com/diffharness/diffharness/internal/jsontree"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Pool names a v3 pool by its address, which is then its last 20 bytes, or a
// v4 pool by its id. The zero Pool is one that an export does not name.
type Pool [32]byte

// PoolAt returns the name of the v3 pool at an address.
func PoolAt(address reference.Address) Pool { return new(machine.Addr(address)).Bytes32() }

// ParsePool reads an address or an id, in hexadecimal.
func ParsePool(text string) (p Pool, ok bool) {
	if isHex(text) {
		text = text[2:]
	}
	if size := len(text) / 2; size == len(p) || size == len(reference.Address{}) {
		_, err := hex.Decode(p[len(p)-size:], []byte(text))
		return p, err == nil
	}
	return p, false
}

// IsID reports whether the pool is named by an id.
func (p Pool) IsID() bool { return p != PoolAt(p.Address()) }

// Address returns the address of a pool that is named by one.
func (p Pool) Address() reference.Address { return reference.Address(p[12:]) }

// ID returns the id of a pool that is named by one.
func (p Pool) ID() machine.Word { return machine.WordAt(p[:], 0) }

func (p Pool) String() string {
	if p.IsID() {
		return fmt.Sprintf("%#x", p[:])
	}
	return p.Address().String()
}

// Tier is a pool's fee and tick spacing; a spacing of 0 is unknown.
type Tier struct {
	Fee         uint32
	TickSpacing int32
	// Logged is set if the pool's creation gave it: a PoolCreated, or v4's Initialize.
	Logged bool
	// Hooks is nil unless a v4 pool's hook is known, and Native is set if its currency0 is ether.
	Hooks  *reference.Address
	Native bool
}

func isID(text string) bool {
	p, ok := ParsePool(text)
	return ok && p.IsID()
}

// managerWord is in the names of a v4 manager's tables and events.
var managerWord = regexp.MustCompile(`v4|poolmanager|modifyliquidit|donate|protocolfeeupdated`)

// pool returns the cell that names a decoded row's pool, which may be empty,
// and whether that is of v4. A subgraph's id is the row's own, so a column of
// that name counts only beside another sign of v4.
func (r *row) pool(s *Selection) (c *cell, v4 bool) {
	address, poolID, emitter, id := r.cell("poolAddress"), r.cell("poolId"), r.cell("address"), r.cell("id")
	switch {
	case isID(poolID.text):
		return poolID, true
	case isID(address.text):
		return address, true
	case address.text == "" && poolID.text != "":
		return poolID, false
	case address.text != "" && !s.isManager(address.text):
		return address, false
	}
	v4 = r.hasAny("salt", "hooks", "currency0") || address.text != "" || s.isManager(emitter.text) || s.V4 && emitter.text == ""
	if isID(id.text) && !strings.EqualFold(id.text, r.cell("transactionHash").text) &&
		(v4 || s.V4 || r.hasAny("fee", "protocolFee") && !r.has("recipient") || managerWord.MatchString(jsontree.Fold(r.table+" "+r.cell("event").text))) {
		return id, true
	}
	if v4 || isID(argument.FindString(r.cell("args").text)) {
		return &cell{}, true
	}
	return emitter, false
}

func (s *Selection) isManager(text string) bool {
	p, ok := ParsePool(text)
	return ok && (p == PoolAt(machine.Manager) || s.Manager != nil && p == PoolAt(*s.Manager))
}

// readPool reads the cell that names a pool.
func readPool(c *cell) (Pool, error) {
	p, ok := ParsePool(c.text)
	if !ok && c.text != "" {
		return p, fmt.Errorf("%s: %.80q is neither a pool's address nor its id: if the column is something else, leave it out with --column %s=ignore",
			c.key, c.text, columnNames[c.column])
	}
	return p, nil
}

// readTier reads what a decoded row says of its pool's parameters, or returns nil.
func (r *row) readTier(e *entry) (*Tier, error) {
	logged := e.Kind == created || e.V4 && e.Kind == reference.Initialize
	// On an event's row, "fee" may as well be the transaction's, so it is only a fallback.
	c := r.cell("fee")
	if c.text == "" || e.V4 && !logged {
		c = r.cell("feeTier")
	}
	if c.text == "" && e.Kind != created {
		return nil, nil
	}
	fee, err := integer(c, uint24Field)
	if err != nil && !logged {
		return nil, nil
	}
	spacing, _ := integer(r.cell("tickSpacing"), int24Field)
	tier := &Tier{Fee: uint32(fee[0]), TickSpacing: int32(spacing[0]), Logged: logged}
	if err != nil || !e.V4 || !logged {
		return tier, err
	}
	var key [3]reference.Address
	for i, name := range [...]string{"hooks", "currency0", "currency1"} {
		if c := r.cell(name); c.text != "" {
			if err := hexInto(key[i][:], c); err != nil {
				return nil, err
			}
		}
	}
	if tier.Native = r.has("currency0") && key[1] == (reference.Address{}); r.has("hooks") {
		tier.Hooks = &key[0]
	}
	if tier.Hooks == nil || tier.TickSpacing == 0 || !r.has("currency0") || !r.has("currency1") {
		return tier, nil
	}
	return tier, checkID(e.Pool, reference.PoolKey{Currency: [2]reference.Address(key[1:]), Fee: tier.Fee, TickSpacing: tier.TickSpacing, Hooks: key[0]})
}

func checkID(p Pool, key reference.PoolKey) error {
	if id := Pool(new(machine.PoolID(key)).Bytes32()); p != (Pool{}) && p != id {
		return fmt.Errorf("its currencies, fee, tickSpacing and hooks give the id %v, and not %v", id, p)
	}
	return nil
}
