package flat

import (
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"
)

func TestALongRunOfTransactionsIsUndoneFromAShortLog(t *testing.T) {
	s, address := New(), common.Address{1}
	write := func(slot, value int) {
		s.Begin(address)
		s.AddSlotToAccessList(address, common.Hash{byte(slot)})
		s.SetState(address, common.Hash{byte(slot)}, common.Hash{byte(value), byte(value >> 8), 1})
		s.SetNonce(address, uint64(value), 0)
		s.SetBalance(address, uint256.NewInt(uint64(value)))
		s.End()
	}
	write(0, 7)
	first := s.Alloc()
	s.Push()
	write(1, 8)
	second := s.Alloc()
	s.Push()
	for i := range 4 * longLog {
		write(i%5, i)
	}
	require.Less(t, len(s.undo), 2*longLog)
	s.Pop()
	require.Equal(t, second, s.Alloc())
	s.Pop()
	require.Equal(t, first, s.Alloc())
}
