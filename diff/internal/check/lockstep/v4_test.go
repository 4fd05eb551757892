package lockstep

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/testpool"
	"github.com/diffharness/diffharness/reference"
)

// onManager runs ops of most kinds on a manager with a fault, and then an audit.
func onManager(t *testing.T, f faulty) *Divergence {
	t.Helper()
	file := testpool.Parse(t, `{"profile": "uniswap-v4", "native": true, "fee": 3000, "sqrtPriceX96": "79228162514264337593543950336", "protocolFee0": 100,
		"positions": [{"tickLower": -600, "tickUpper": 600, "liquidity": 1000000000000}, {"tickLower": -60, "tickUpper": 60, "liquidity": 1000000}],
		"ops": [{"op": "swap", "zeroForOne": true, "amountSpecified": -10000000000}, {"op": "donate", "amount0": 5, "amount1": 7},
			{"op": "mint", "currency": "token2", "amount": 9}, {"op": "transfer", "currency": "token2", "to": "bob", "amount": 4}]}`)
	start, ops, err := file.Start(file.Profile)
	require.NoError(t, err)
	f.Machine, err = testpool.Target(t, file.Profile).Open(&start)
	require.NoError(t, err)
	s := NewSession(&f, &start, nil)
	for _, op := range append(ops, file.Ops()...) {
		d, err := s.Step(&op)
		if require.NoError(t, err); d != nil {
			return d
		}
	}
	d, err := s.Audit()
	require.NoError(t, err)
	return d
}

func TestAFaultInEachFieldOfTheManagerIsCaught(t *testing.T) {
	require.Nil(t, onManager(t, faulty{}))
	for getter := range machine.Claims + 1 {
		for i, field := range (machine.V4{}).Fields(getter) {
			require.NotNil(t, onManager(t, faulty{record: func(key machine.Key, r *machine.Record) error {
				if key.Getter == getter {
					r[i][0] ^= 1
				}
				return nil
			}}), field.Name)
		}
	}
}

func TestAFaultInEachOutcomeOfTheManagerIsCaught(t *testing.T) {
	for _, kind := range []reference.Kind{reference.Initialize, reference.ModifyLiquidity, reference.Swap, reference.Donate, reference.TransferClaim} {
		for topic, spoil := range map[string]func(*machine.Outcome){
			"result": func(out *machine.Outcome) { out.Output[len(out.Output)-1] ^= 1 },
			"event":  func(out *machine.Outcome) { out.Logs[0].Data[len(out.Logs[0].Data)-1] ^= 1 },
			"transfers": func(out *machine.Outcome) {
				out.Transfers = append(out.Transfers, machine.Transfer{Token: machine.Ether, Account: reference.Address{1}, Change: reference.NewInt(1)})
			},
		} {
			d := onManager(t, faulty{outcome: func(op *reference.Op, out *machine.Outcome) {
				if op.Kind == kind {
					spoil(out)
				}
			}})
			require.Equal(t, kind.String()+": "+topic, d.Topic)
		}
	}
}

func TestAManagerThatCannotPayIsInsolvent(t *testing.T) {
	d := onManager(t, faulty{outcome: func(op *reference.Op, out *machine.Outcome) {
		if op.Kind == reference.BurnClaim {
			out.Reply = machine.Reply{Status: machine.Reverted}
		}
	}})
	require.Equal(t, Property, d.Source)
}
