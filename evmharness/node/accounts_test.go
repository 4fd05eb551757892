package node

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/holiman/uint256"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/internal/accounts"
)

var heldAccount = common.Address{0xab}

// stateAnswering returns block 7 of a node that gives heldAccount's state, but for the methods in changed.
func stateAnswering(t *testing.T, changed map[string]string) (accounts.Source, *Client) {
	t.Helper()
	results := map[string]string{"web3_clientVersion": "test", "eth_chainId": "0xa", "eth_getCode": "0x6001", "eth_getBalance": "0x64", "eth_getTransactionCount": "0x2", "eth_getStorageAt": "0x020"}
	maps.Copy(results, changed)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		var requests []struct {
			ID     int
			Method string
			Params []string
		}
		assert.NoError(t, json.Unmarshal(fmt.Appendf(nil, "[%s]", bytes.Trim(body, "[]")), &requests))
		var replies []string
		for _, request := range requests {
			want := []string{strings.ToLower(heldAccount.Hex()), "0x7"}
			switch request.Method {
			case "eth_chainId", "web3_clientVersion":
				want = []string{}
			case "eth_getStorageAt":
				want = []string{want[0], common.Hash{1}.Hex(), want[1]}
			}
			assert.Equal(t, want, request.Params)
			if results[request.Method] == "" {
				w.WriteHeader(http.StatusForbidden)
				return
			}
			replies = append(replies, fmt.Sprintf(`{"id": %d, "result": %q}`, request.ID, results[request.Method]))
		}
		fmt.Fprintf(w, "[%s]", strings.Join(replies, ","))
	}))
	t.Cleanup(server.Close)
	c, err := Dial(t.Context(), server.URL, t.TempDir())
	require.NoError(t, err)
	return View{Client: c, Block: Block{Number: 7}}.Accounts(t.Context()), c
}

func TestAccountsAreReadAtTheBlockInOneTripEach(t *testing.T) {
	source, c := stateAnswering(t, nil)
	require.EqualValues(t, 10, source.ChainID())
	before := c.Trips
	var readers sync.WaitGroup
	for range 4 {
		readers.Go(func() {
			account, err := source.Account(heldAccount)
			assert.NoError(t, err)
			assert.Equal(t, accounts.Account{Nonce: 2, Balance: *uint256.NewInt(100), Code: []byte{0x60, 1}}, account)
			value, err := source.Storage(heldAccount, common.Hash{1})
			assert.NoError(t, err)
			assert.Equal(t, common.Hash{31: 0x20}, value)
		})
	}
	readers.Wait()
	require.EqualValues(t, 8, c.Trips-before)
}

func TestABadAnswerIsNeverAnEmptyAccount(t *testing.T) {
	for _, result := range []string{"", "12", "0x-1", "0x1" + strings.Repeat("0", 64)} {
		for _, method := range []string{"eth_getCode", "eth_getBalance", "eth_getTransactionCount"} {
			source, _ := stateAnswering(t, map[string]string{method: result})
			_, err := source.Account(heldAccount)
			require.ErrorIs(t, err, ErrNode, "%s %s", method, result)
			require.ErrorContains(t, err, heldAccount.Hex()+" at block 7")
		}
		source, _ := stateAnswering(t, map[string]string{"eth_getStorageAt": result})
		_, err := source.Storage(heldAccount, common.Hash{1})
		require.ErrorIs(t, err, ErrNode, result)
	}
}
