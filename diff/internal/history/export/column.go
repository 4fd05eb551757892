package export

import (
	"slices"
	"strings"

	"github.com/diffharness/diffharness/internal/jsontree"
)

// aliases gives the spellings of each column, folded, the most trusted first.
// A nested key may be spelt with its parent's, as in transaction.id. The first
// is the column's name, and an event's field has the same.
var aliases = []string{
	"blockNumber evtblocknumber blocknum blockno blockheight transactionblocknumber block height",
	"logIndex evtindex eventindex poollogindex evtlogindex globalindex logidx", "index",
	"transactionIndex evttxindex txindex",
	"transactionHash evttxhash txhash transactionid txid transaction tx",
	"blockTimestamp evtblocktime blocktime transactiontimestamp timestamp time",
	"poolAddress liquiditypooladdress pool", "poolId", "id",
	"address projectcontractaddress contractaddress contract poolmanager",
	"removed",

	"event eventname evtname eventtype",
	"type txtype action typeofevent kind method name typename eventsignature",
	"topics", "topic0", "topic1", "topic2", "topic3", "topic4", "data",
	"args arguments params returnvalues decodedlog",

	"fee", "feeTier poolfee poolfeetier", "tickSpacing pooltickspacing",
	"currency0", "currency1", "hooks hook hooksaddress hookaddress", "salt", "protocolFee",
	"sender senderaddress", "recipient recipientaddress", "owner owneraddress",
	"tickLower lowertick ticklowertickidx", "tickUpper uppertick tickuppertickidx",
	"amount liquiditydelta liquidityamount amountliquidity",
	"liquidity currentliquidity activeliquidity totalliquidity",
	"amount0 " + rawSpellings("0"), "amount1 " + rawSpellings("1"),
	"sqrtPriceX96 sqrtprice sqrtpricex96after sqrtratiox96",
	"tick currenttick tickafter",
	"paid0", "paid1", "protocolFeesToken0", "protocolFeesToken1",
	"feeProtocol0Old", "feeProtocol1Old", "feeProtocol0New", "feeProtocol1New",
	"observationCardinalityNextOld", "observationCardinalityNextNew",

	// These show that a row is of another contract.
	"tokenId", "amount0In",
}

// rawSpellings are those of an amount. Where a table has several, the plain
// one is scaled by decimals, so those marked "!" outrank even the column's name.
func rawSpellings(token string) string {
	return strings.ReplaceAll("!token#amountrawstr !amount#rawstr !token#amountraw !amount#raw !amount#unadj !rawamount# "+
		"token#amount amounttoken# amount#adjusted", "#", token)
}

// Any spelling may stand behind a prefix, which marks it as the event's own
// argument, and before a suffix, which tells how it is written.
var (
	prefixes       = []string{"", "event", "args", "returnvalues", "params", "decoded"}
	exactSuffixes  = []string{"", "raw", "string", "str", "binary", "hex", "$bigint", "$numberlong", "$numberdecimal"}
	doubleSuffixes = []string{"f64", "f32"}
)

// source is the column that a key spells, and how far it is trusted; lower is better.
type source struct {
	column, rank int
	// unscaled is set if the key says that the amount is in the token's smallest units.
	unscaled bool
}

// lastResort is a rank behind that of any spelling.
const lastResort = 1000

var spellings, columnOf, columnNames = func() (spelt map[string]source, named map[string]int, names []string) {
	spelt, named = map[string]source{}, map[string]int{}
	for column, line := range aliases {
		all := strings.Fields(line)
		named[all[0]], names = column, append(names, all[0])
		for rank, name := range all {
			name, outranks := strings.CutPrefix(name, "!")
			if !outranks {
				rank += len(all)
			}
			spelt[jsontree.Fold(name)] = source{column, 2*rank + 1, outranks}
		}
	}
	named["liquidityDelta"] = named["amount"]
	return spelt, named, names
}()

// spelt returns the column that a folded key spells.
func spelt(key string) (source, bool) {
	for _, prefix := range prefixes {
		rest, hasPrefix := strings.CutPrefix(key, prefix)
		for i, suffix := range slices.Concat(exactSuffixes, doubleSuffixes) {
			stem, hasSuffix := strings.CutSuffix(rest, suffix)
			s, ok := spellings[stem]
			if !hasPrefix || !hasSuffix || !ok {
				continue
			}
			if prefix != "" {
				s.rank--
			}
			if suffix == "raw" {
				s.unscaled, s.rank = true, 0
			}
			if i >= len(exactSuffixes) {
				s.rank += lastResort
			}
			return s, true
		}
	}
	return source{}, false
}

// lookUp returns the column that a key spells, alone or with its parent's.
func lookUp(parent, key string) (source, bool) {
	key = strings.TrimSpace(key)
	if dot := strings.LastIndexByte(key, '.'); dot >= 0 {
		parent, key = key[:dot], key[dot+1:]
		parent = parent[strings.LastIndexByte(parent, '.')+1:]
	}
	parent, key = jsontree.Fold(parent), jsontree.Fold(key)
	if s, ok := spelt(parent + key); ok {
		return s, true
	}
	// These describe something other than the event: pool.tick is today's, not the swap's.
	switch parent {
	case "pool", "token0", "token1", "position", "transaction", "ticklower", "tickupper":
		return source{}, false
	}
	return spelt(key)
}

// row is one record of an export, by column.
type row struct {
	cells []cell
	// number is a line of a CSV file, or an entry of another.
	number uint64
	// table is the name of the list, the file or the folder that tells what the row is, and file the file's own.
	table, file string
	// clash is a key that an object's parts have different values for.
	clash string
}

type cell struct {
	// key is the column as the file spells it.
	key, text string
	source
}

func newRow() *row { return &row{cells: make([]cell, len(aliases))} }

func (r *row) set(s source, key, text string) {
	// Spreadsheets guard long numbers as '123 or ="123".
	text = strings.TrimSpace(strings.Trim(strings.TrimSpace(text), `'="`))
	if len(text) <= 5 {
		switch strings.ToLower(text) {
		case "", "null", "<nil>", "nan", "none", "n/a", "na", `\n`, "-":
			return
		}
	}
	if c := &r.cells[s.column]; c.text == "" || s.rank < c.rank {
		*c = cell{key, text, s}
	}
}

func (r *row) reset() {
	clear(r.cells)
	r.clash = ""
}

func (r *row) cell(name string) *cell { return &r.cells[columnOf[name]] }

func (r *row) has(name string) bool { return r.cell(name).text != "" }

func (r *row) hasAny(names ...string) bool { return slices.ContainsFunc(names, r.has) }
