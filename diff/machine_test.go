package diff

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/big"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/testpool"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// twin is a Machine that runs the reference on what it is sent, and then lets a test see or spoil its reply.
type twin struct {
	Declaration
	edit func(Request, *Reply) error
}

func (m twin) Declare() Declaration { return m.Declaration }

func (m twin) Start() Handler {
	var pool reference.Pool
	return func(r Request) (reply Reply, err error) {
		if reply.Fields = smallFunction(r); reply.Fields == nil {
			reply, err = m.run(&pool, r)
		}
		if err == nil && m.edit != nil {
			err = m.edit(r, &reply)
		}
		return reply, err
	}
}

func (m twin) run(pool *reference.Pool, r Request) (reply Reply, err error) {
	if time := r.Arguments["time"]; r.Op == "initialize" {
		blank := fixtures.Pool{Profile: r.Pool.Profile, Fee: r.Pool.Fee, TickSpacing: r.Pool.TickSpacing, Hooks: r.Pool.Hooks, Time: fixtures.DefaultTime}
		if time != nil {
			blank.Time = uint32(time.Uint64())
		}
		*pool, err = blank.State(blank.Profile)
	} else if r.Full != nil {
		*pool, err = reference.Restore(*r.Full)
	} else if time != nil {
		*pool, _ = pool.Apply(reference.Op{Kind: reference.Advance, Seconds: uint32(time.Uint64()) - pool.State().Time})
	}
	if err != nil {
		return reply, err
	}
	op, err := opOf(r, pool)
	if err != nil {
		return reply, err
	}
	next, result := pool.Apply(op)
	if reason, reverted := errors.AsType[reference.Revert](result.Err); reverted {
		return reply, errors.New(string(reason))
	}
	*pool, reply = next, Reply{Fields: map[string]*big.Int{}, Lists: map[string][]*big.Int{}}
	for _, name := range m.Returns {
		if values, ok := fixtures.Value(name, &op, pool, &result); ok && !r.Again {
			reply.Lists[name] = values
		}
	}
	if slices.Contains(m.Returns, "ticks") && !r.Again {
		for t := range pool.Ticks() {
			reply.Ticks = append(reply.Ticks, Record{Fields: map[string]*big.Int{"tick": big.NewInt(int64(t.Index)), "liquidityNet": t.LiquidityNet.Big()}})
		}
	}
	if slices.Contains(m.Returns, "positions") && !r.Again {
		for p := range pool.Positions() {
			reply.Positions = append(reply.Positions, Record{p.Owner.String(), map[string]*big.Int{
				"tickLower": big.NewInt(int64(p.TickLower)), "tickUpper": big.NewInt(int64(p.TickUpper)), "salt": p.Salt.ToBig(),
				"liquidity": p.Liquidity.ToBig(), "tokensOwed0": p.Owed[0].ToBig(),
			}})
		}
	}
	return reply, nil
}

// opOf reads a request as an op of a pool file.
func opOf(r Request, pool *reference.Pool) (reference.Op, error) {
	line := fmt.Sprintf(`{"op": %q, "sender": %q`, r.Op, r.Sender)
	if r.Recipient != "" {
		line += fmt.Sprintf(`, "recipient": %q`, r.Recipient)
	}
	if r.Op == "observe" {
		line += `, "secondsAgos": ` + strings.ReplaceAll(fmt.Sprint(r.SecondsAgos), " ", ",")
	}
	for key, value := range r.Arguments {
		if key == "zeroForOne" {
			line += fmt.Sprintf(`, %q: %t`, key, value.Sign() != 0)
		} else if key != "time" {
			line += fmt.Sprintf(`, %q: "%v"`, key, value)
		}
	}
	c := pool.Config()
	read, err := fixtures.Parse("request", []byte(line+"}"), &fixtures.Pool{Profile: c.Profile, Fee: c.Fee, TickSpacing: c.TickSpacing, Hooks: c.Hooks})
	if err != nil {
		return reference.Op{}, err
	}
	return read[0].Steps[0].Op, nil
}

// smallFunction answers those of the small functions that are about ticks, and nothing else.
func smallFunction(r Request) map[string]*big.Int {
	switch r.Op {
	case "sqrtPriceAtTick":
		return map[string]*big.Int{"sqrtPriceX96": new(q96.SqrtPriceAt(int32(r.Arguments["tick"].Int64()))).ToBig()}
	case "tickAtSqrtPrice":
		return map[string]*big.Int{"tick": big.NewInt(int64(q96.TickAt(uint256.MustFromBig(r.Arguments["sqrtPriceX96"]))))}
	}
	return nil
}

var (
	bothFamilies = []reference.Profile{reference.Uniswap, reference.UniswapV4}
	amounts      = []string{"amount0", "amount1"}
	// brief is a search of a fraction of a second.
	brief = Suite{Search: Search{Steps: 600, Depth: None}, NoCases: true}
)

func gateMachine(t *testing.T, want Verdict, m twin) *Report {
	t.Helper()
	o := options(t)
	o.Machine = m
	return expect(t, want)(Gate(t.Context(), brief, o))
}

func isV4(r Request) bool { return r.Pool != nil && r.Pool.Profile == reference.UniswapV4 }

func TestEachDeclaredProfileIsOwedAndNoOtherIsSent(t *testing.T) {
	m := twin{Declaration: Declaration{Profiles: bothFamilies, Supports: []string{"exactInput", "exactOutput"}, Returns: amounts, State: "full"}}
	m.edit = func(r Request, _ *Reply) error {
		if isV4(r) && r.Arguments["amountSpecified"].Sign() > 0 {
			return errors.ErrUnsupported
		}
		return nil
	}
	o, paths := options(t), []string{}
	o.Machine = m
	for shard := range 2 {
		var out bytes.Buffer
		part := brief
		part.Shard, part.Shards = shard+1, 2
		require.NoError(t, expect(t, Pass)(Gate(t.Context(), part, o)).WriteJSON(&out))
		paths = append(paths, testpool.Write(t, "shard.json", out.String()))
	}
	require.Contains(t, expect(t, Inconclusive)(Merge(paths)).r.Summary, "the simulator's exactOutput on Uniswap v4: it was compared on 0 of")

	o.Contracts = "uniswap"
	require.Contains(t, text(t, expect(t, Pass)(Gate(t.Context(), brief, o))), "the simulator's profile uniswap-v4: this run did not cover it")

	o.Contracts, o.Machine, o.Simulator = "uniswap-v4", nil, wrapped(func(PoolState, Swap, *Quote) error { panic("it was sent v4") })
	require.Contains(t, expect(t, Inconclusive)(Gate(t.Context(), brief, o)).r.Summary, `to name "uniswap-v4" among its profiles`)
}

func TestWhoGainsFollowsEachFamilysSigns(t *testing.T) {
	r := gateMachine(t, Fail, twin{Declaration{Profiles: bothFamilies, Supports: []string{"exactInput"}, Returns: amounts, State: "full"}, func(r Request, reply *Reply) error {
		if r.Arguments["zeroForOne"].Sign() != 0 {
			reply.Lists["amount1"][0].Add(reply.Lists["amount1"][0], big.NewInt(1))
		}
		return nil
	}})
	gains := map[string]string{}
	for _, f := range r.r.Findings {
		gains[f.Kind] = f.Worst.Gains
	}
	require.Equal(t, map[string]string{"simulator swap: amounts or price": "pool", "simulator swap: amounts or price on Uniswap v4": "trader"}, gains)
}

func TestOpsAreDrawnInsideTheDomain(t *testing.T) {
	between := func(least, most int64) Values { return Values{Min: big.NewInt(least), Max: big.NewInt(most)} }
	var mu sync.Mutex
	tiers := map[Tier]bool{}
	domain := Domain{Tiers: []Tier{{777, 7}, {40_000, 300}}, Ticks: between(-30_000, -9000), Liquidity: between(1e6, 1e12), Amounts: between(50, 1e9)}
	r := gateMachine(t, Pass, twin{Declaration{Profiles: bothFamilies, Supports: []string{"exactOutput"}, Returns: amounts, State: "full", Domain: domain}, func(r Request, _ *Reply) error {
		mu.Lock()
		defer mu.Unlock()
		p := r.Pool
		if isV4(r) {
			p.Fee = p.LPFee
		}
		tiers[Tier{p.Fee, p.TickSpacing}] = true
		outside := func(n *big.Int, v Values) bool { return n.CmpAbs(v.Min) < 0 || n.CmpAbs(v.Max) > 0 }
		if p.Ticks[0].Index < -30_000 || p.Ticks[len(p.Ticks)-1].Index > -9000 || outside(p.Liquidity, domain.Liquidity) || outside(r.Arguments["amountSpecified"], domain.Amounts) {
			return errors.New("outside the domain")
		}
		return nil
	}}).r
	require.Equal(t, map[Tier]bool{{777, 7}: true, {40_000, 300}: true}, tiers)
	require.Contains(t, r.Summary, "within its domain")
	for _, s := range append(r.Simulator.Others, r.Simulator) {
		require.Greater(t, s.Compared, uint64(brief.Steps*2/3))
	}

	o := options(t)
	o.Machine = twin{Declaration: Declaration{Supports: []string{"exactInput"}, Returns: amounts, State: "full", Domain: domain}}
	require.Contains(t, expect(t, Inconclusive)(Check(t.Context(), fixtures.Default(), Search{Steps: 20, Depth: 1}, o)).r.Summary, "within its domain")
	expect(t, Inconclusive)(Gate(t.Context(), Suite{Search: Search{Ordinary: true}}, o))

	// So much liquidity takes more than any of these amounts.
	domain = Domain{Fees: between(500, 500), TickSpacings: between(1000, 1000), PriceTicks: between(-50, 50), Liquidity: between(1e17, 1e18), Amounts: between(1, 1000)}
	domain.Ticks = between(-1000, 1000)
	r = gateMachine(t, Inconclusive, twin{Declaration: Declaration{Supports: []string{"exactInput", "mint"}, Returns: amounts, State: "full", Domain: domain}}).r
	require.Contains(t, r.Summary, "the simulator's mint: no op within its domain")
}

func TestTheMixOfOpsFollowsWhatIsDeclared(t *testing.T) {
	r := gateMachine(t, Pass, twin{Declaration: Declaration{Supports: []string{"observe"}, Returns: []string{"tickCumulatives"}, State: "full", Keeps: "state"}})
	require.Greater(t, r.r.Simulator.Abilities["observe"].Compared, uint64(brief.Steps/2))
}

// backtester takes all that changes a pool of either family, and is never sent a state.
var backtester = Declaration{
	Profiles: bothFamilies, State: "ops", Returns: []string{"amount0", "amount1", "sqrtPriceX96", "feeGrowthGlobal0X128", "tickCumulatives", "revert"},
	Supports: []string{
		"exactInput", "exactOutput", "priceLimit", "reverts", "feeChange", "mint", "burn", "collect", "flash", "setFeeProtocol", "collectProtocol",
		"increaseObservationCardinalityNext", "observe", "modifyLiquidity", "donate", "setProtocolFee", "updateDynamicLPFee",
	},
}

func TestABacktesterIsNeverSentAState(t *testing.T) {
	o := options(t)
	o.Machine = twin{backtester, func(r Request, _ *Reply) error {
		if r.Pool != nil && (r.Op != "initialize" || len(r.Pool.Ticks) > 0) {
			return errors.New("it was sent a state")
		}
		return nil
	}}
	r := expect(t, Pass)(Gate(t.Context(), Suite{Search: Search{Steps: 1200, Depth: 1}}, o)).r
	require.NotContains(t, r.Summary, "nothing showed")
	require.NotZero(t, r.Simulator.Abilities["feeChange"].Compared)
	require.NotZero(t, r.Simulator.Others[0].Abilities["donate"].Compared)
}

func TestOpsThatABacktesterCannotReachLeaveAFileWithoutAVerdict(t *testing.T) {
	const swap = `{"op": "swap", "zeroForOne": true, "amountSpecified": 1000000}`
	files := load(t, nil, testpool.Write(t, "flash.json", `{`+oneRange+`, "ops": [`+swap+`, {"op": "flash", "amount0": 100000}, `+swap+`]}`))
	o, m := options(t), twin{Declaration: Declaration{State: "ops", Supports: []string{"exactInput", "mint"}, Returns: amounts}}
	o.Machine = m
	require.EqualValues(t, 2, expect(t, Pass)(Run(t.Context(), files, o)).r.Simulator.Compared, "no amount depends on the flash")
	m.Returns = []string{"feeGrowthGlobal0X128"}
	o.Machine = m
	require.Contains(t, expect(t, Inconclusive)(Run(t.Context(), files, o)).r.Summary, "1 op came after one that it did not take")
}

func TestTicksAndPositionsAreComparedOrTheReportSaysThatNothingShowedThem(t *testing.T) {
	small := Domain{Liquidity: Values{Max: big.NewInt(1e15)}} // That leaves out the large pools.
	m := twin{Declaration: Declaration{Supports: []string{"mint", "burn"}, Returns: amounts, State: "full", Domain: small}}
	r := gateMachine(t, Pass, m)
	require.Contains(t, r.r.Summary, "nothing showed the effect of its mint and burn")
	require.Contains(t, text(t, r), `return "ticks"`)

	m.Returns = []string{"ticks", "positions"}
	require.NotContains(t, text(t, gateMachine(t, Pass, m)), "nothing showed")

	for kind, edit := range map[string]func(*Reply){
		"simulator mint: ticks": func(reply *Reply) {
			reply.Ticks = slices.DeleteFunc(reply.Ticks, func(r Record) bool { return r.Fields["liquidityNet"].Sign() == 0 })
		},
		"simulator mint: positions": func(reply *Reply) { reply.Positions[0].Owner = "nobody" },
	} {
		m.State, m.edit = "ops", func(r Request, reply *Reply) error {
			if r.Op == "mint" && !r.Again {
				edit(reply)
			}
			return nil
		}
		r := gateMachine(t, Fail, m)
		require.Equal(t, []string{kind}, kinds(r))
		require.Contains(t, r.r.Findings[0].Message, "(mint ")
	}
}

func TestEveryTickIsOwedOnRequest(t *testing.T) {
	const odd = 2345
	m := twin{Declaration: Declaration{Supports: []string{"sqrtPriceAtTick", "tickAtSqrtPrice"}, Domain: Domain{Ticks: Values{Min: big.NewInt(0), Max: big.NewInt(3000)}}}}
	run := func(want Verdict, everyTick bool, edit func(*Reply) error) *Report {
		m.edit = func(r Request, reply *Reply) error {
			if tick := r.Arguments["tick"]; tick != nil && tick.Int64() == odd {
				return edit(reply)
			}
			return nil
		}
		o := options(t)
		o.Machine = m
		return expect(t, want)(Gate(t.Context(), Suite{Search: Search{Steps: None, EveryTick: everyTick}, NoCases: true}, o))
	}
	spoil := func(reply *Reply) error {
		reply.Fields["sqrtPriceX96"].Add(reply.Fields["sqrtPriceX96"], big.NewInt(1))
		return nil
	}
	run(Pass, false, spoil)
	require.Contains(t, run(Fail, true, spoil).r.Findings[0].Detail, `{"op": "sqrtPriceAtTick", "tick": 2345}`)
	run(Inconclusive, true, func(*Reply) error { return errors.ErrUnsupported })
	require.GreaterOrEqual(t, run(Pass, true, func(*Reply) error { return nil }).r.Simulator.Abilities["sqrtPriceAtTick"].Compared, uint64(3001))
}

func TestAToleranceAllowsOnlyATickThatIsNear(t *testing.T) {
	for off, want := range map[int64]Verdict{1: Pass, 5: Fail} {
		o := options(t)
		o.Tolerance, o.Machine = "1bps", twin{Declaration{Supports: []string{"tickAtSqrtPrice"}}, func(_ Request, reply *Reply) error {
			if tick := reply.Fields["tick"]; tick.Int64() > 0 {
				tick.Sub(tick, big.NewInt(off))
			}
			return nil
		}}
		expect(t, want)(Gate(t.Context(), Suite{Search: Search{Steps: None}, NoCases: true}, o))
	}
}

func TestWhatWouldDoNothingForASimulatorIsRefused(t *testing.T) {
	quoter := twin{Declaration: Declaration{Supports: []string{"exactInput"}, Returns: amounts, State: "full"}}
	for want, test := range map[string]struct {
		Search
		Machine
	}{
		"are for a simulator":      {Search{Ordinary: true}, nil},
		"and nothing else":         {Search{Ordinary: true, Depth: 2}, quoter},
		"supports sqrtPriceAtTick": {Search{EveryTick: true}, quoter},
		`"exactIn", which is not`:  {Search{}, twin{Declaration: Declaration{Supports: []string{"exactIn"}}}},
	} {
		o := options(t)
		o.Machine = test.Machine
		_, err := Gate(t.Context(), Suite{Search: test.Search}, o)
		require.ErrorContains(t, err, want)
	}
}

func TestTheRepliesInTheManualAreRight(t *testing.T) {
	page, err := os.ReadFile("../docs/protocol.md")
	require.NoError(t, err)
	exchanges := regexp.MustCompile(`(?s)→ (\{.*?)\n← (\{.*?)\n`).FindAllSubmatch(page, -1)
	require.Greater(t, len(exchanges), 20)
	var file *fixtures.Pool
	var pool reference.Pool
	for _, exchange := range exchanges {
		var request, reply map[string]json.RawMessage
		require.NoError(t, errors.Join(json.Unmarshal(exchange[1], &request), json.Unmarshal(exchange[2], &reply)), "%s", exchange[0])
		require.Equal(t, request["id"], reply["id"])
		if request["sender"] == nil {
			continue // It is no op.
		}
		if request["pool"] != nil {
			start := string(request["pool"])
			if string(request["op"]) == `"initialize"` { // A file may lack a price only if an op gives it.
				start = strings.TrimSuffix(start, "}") + `, "ops": [{"op": "initialize", "sqrtPriceX96": 4295128739}]}`
			}
			file = testpool.Parse(t, start)
			pool, err = file.State(file.Profile)
			require.NoError(t, err)
		}
		if quote := reply["quote"]; quote != nil {
			reply = map[string]json.RawMessage{"amount1": bytes.Replace(quote, []byte(`"`), []byte(`"-`), 1)}
		}
		delete(reply, "id")
		request["expect"], _ = json.Marshal(reply)
		maps.DeleteFunc(request, func(key string, _ json.RawMessage) bool { return key == "id" || key == "pool" || key == "time" })
		line, _ := json.Marshal(request)
		read, err := fixtures.Parse("the manual", line, file)
		require.NoError(t, err)
		step := read[0].Steps[0]
		next, result := pool.Apply(step.Op)
		require.Nil(t, step.Expect.Check(&step.Op, &next, &result), "%s", exchange[0])
		pool = next
	}
}
