package export

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// A synthetic v4 pool of ether and a token.
var (
	key     = reference.PoolKey{Currency: [2]reference.Address{1: {19: 0xbb}}, Fee: 500, TickSpacing: 10}
	idWord  = machine.PoolID(key)
	id      = Pool(idWord.Bytes32()).String()
	nobody  = reference.Address{}.String()
	manager = machine.Manager.String()
)

const modifyV4 = "id,evt_block_number,evt_index,sender,tickLower,tickUpper,liquidityDelta,salt\n"

func rawV4(emitter string) (text string) {
	minus := func(n int32) machine.Word { return machine.Int(-n) }
	for i, e := range []struct {
		kind   reference.Kind
		values machine.EventValues
	}{
		{reference.Initialize, machine.EventValues{idWord, {}, {0xbb}, {500}, {10}, {}, {9}, minus(1)}},
		{reference.ModifyLiquidity, machine.EventValues{idWord, {0xbb}, minus(60), {60}, minus(5), {7}}},
		{reference.Swap, machine.EventValues{idWord, {0xbb}, minus(7), {6}, {9}, {500}, minus(1), {600}}},
		{reference.Donate, machine.EventValues{idWord, {0xbb}, {1}, {2}}},
		{reference.SetProtocolFee, machine.EventValues{idWord, {100}}},
	} {
		log := machine.EventTypeOf(reference.UniswapV4, e.kind).Encode(&e.values)
		var topics []string
		for _, topic := range log.Topics {
			topics = append(topics, fmt.Sprintf(`"%#x"`, topic.Bytes32()))
		}
		text += fmt.Sprintf(`{"address":%q,"blockNumber":16,"logIndex":%d,"topics":[%s],"data":"%#x"}`, emitter, i, strings.Join(topics, ","), log.Data)
	}
	return text
}

func TestAV4PoolIsKnownByItsID(t *testing.T) {
	salt := fmt.Sprintf("0x%064x", 7)
	dune := map[string]string{
		"a.csv":                      "id,evt_block_number,evt_index,currency0,currency1,fee,tickSpacing,hooks,sqrtPriceX96,tick\nID,16,0," + nobody + ",OWNER,500,10," + nobody + ",9,-1\n",
		"b.csv":                      modifyV4 + "ID,16,1,OWNER,-60,60,-5," + salt,
		"c.csv":                      "id,evt_block_number,evt_index,amount0,amount1,sqrtPriceX96,liquidity,tick,fee\nID,16,2,-7,6,9,500,-1,600\n",
		"PoolManager_evt_Donate.csv": "id,evt_block_number,evt_index,amount0,amount1\nID,16,3,1,2\n",
		"e.csv":                      "id,evt_block_number,evt_index,protocolFee\nID,16,4,100\n",
	}
	viem := `[{"eventName":"Initialize","blockNumber":16,"logIndex":0,"args":{"id":"ID","fee":500,"tickSpacing":10,"hooks":"` + nobody + `","currency0":"` + nobody + `","sqrtPriceX96":9,"tick":-1}},
		{"eventName":"ModifyLiquidity","address":"POOL","blockNumber":16,"logIndex":1,"args":["ID","OWNER",-60,60,"-5","` + salt + `"]},
		{"eventName":"Swap","address":"POOL","blockNumber":16,"logIndex":2,"args":["ID","OWNER",-7,6,9,500,-1,600]},
		{"eventName":"Donate","blockNumber":16,"logIndex":3,"args":{"id":"ID","amount0":1,"amount1":2}},
		{"eventName":"ProtocolFeeUpdated","blockNumber":16,"logIndex":4,"pool":{"id":"ID"},"protocolFee":100}]`
	for name, files := range map[string]map[string]string{"raw": {"logs.json": rawV4(manager)}, "Dune": dune, "viem": {"logs.json": viem}} {
		got, x, err := read(t, files)
		require.NoError(t, err, name)
		require.Equal(t, []string{
			id + " 16/0 Initialize 500 10 " + nobody + " 9 -1", id + " 16/1 ModifyLiquidity " + owner + " -60 60 -5 " + salt,
			id + " 16/2 Swap -7 6 9 500 -1 600", id + " 16/3 Donate 1 2", id + " 16/4 ProtocolFeeUpdated 100",
		}, got, name)
		require.Equal(t, Tier{Fee: 500, TickSpacing: 10, Logged: true, Hooks: &reference.Address{}, Native: true}, x.Tiers[idWord.Bytes32()], name)
	}

	// In a subgraph a row's id is its own, and its pool is the object that lists it.
	for text, pool := range map[string]string{
		"id,block,amount0,amount1,sqrtPriceX96\nID,1,2,-3,4\n":                                                      nobody,
		`{"data": {"pool": {"id": "ID", "swaps": [{"block": 1, "amount0": 2, "amount1": -3, "sqrtPriceX96": 4}]}}}`: id,
	} {
		got, _, err := read(t, map[string]string{"swaps": text})
		require.NoError(t, err)
		require.Equal(t, []string{pool + " 1/0 Swap 2 -3 4"}, got)
	}
}

func TestPoolsThatCannotBeToldApartAreRefused(t *testing.T) {
	other := reference.Address{1}
	for want, files := range map[string]map[string]string{
		"choose one with --manager":           {"a.json": rawV4(manager), "b.json": rawV4(other.String())},
		"mixes rows of v3 and of v4":          {"a.json": rawV4(manager), "b.csv": swapsIn(1)},
		"and hooks give the id":               {"a.csv": "id,block,currency0,currency1,fee,tickSpacing,hooks,sqrtPriceX96\nID,16," + nobody + ",OWNER,500,60," + nobody + ",9\n"},
		"v4 pool, which has no event collect": {"a.csv": "pool_id,block,event,tickLower,tickUpper,amount0,amount1\nID,1,Collect,0,1,2,3\n"},
	} {
		_, _, err := read(t, files)
		require.ErrorContains(t, err, want)
	}
	got, x, err := readWith(t, map[string]string{"a.json": rawV4(manager), "b.json": rawV4(other.String()), "c.json": knownLogs}, Selection{V4: true, Manager: &other})
	require.NoError(t, err)
	require.Len(t, got, 5)
	require.Equal(t, map[Omission]uint64{{"of other contracts", "the manager is " + other.String()}: 8}, x.Omitted)
}

func TestSwapsThatAreSignedFromTheOtherSideAreTurnedRound(t *testing.T) {
	const header = "pool_id,block,amount0,amount1,sqrtPriceX96\n"
	for _, rows := range []string{"ID,1,-2,3,9\nID,2,-2,3,8\nID,3,2,-3,9\n", "ID,1,2,-3,9\nID,2,2,-3,8\nID,3,-2,3,9\n"} {
		got, _, err := read(t, map[string]string{"swaps.csv": header + rows})
		require.NoError(t, err)
		require.Equal(t, []string{id + " 1/0 Swap -2 3 9", id + " 2/0 Swap -2 3 8", id + " 3/0 Swap 2 -3 9"}, got)
	}
}

func TestLogsThatAreCountedWithinTheirTransactionComeInOrder(t *testing.T) {
	got, _, err := read(t, map[string]string{"swaps.csv": "block,tx_index,log_index,amount0,amount1,sqrtPriceX96\n1,1,0,3,0,4\n1,0,1,2,0,4\n1,0,0,1,0,4\n"})
	require.NoError(t, err)
	require.Equal(t, []string{nobody + " 1/0 Swap 1 0 4", nobody + " 1/1 Swap 2 0 4", nobody + " 1/0 Swap 3 0 4"}, got)
}
