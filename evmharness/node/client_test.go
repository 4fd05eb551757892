package node

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Providers' faults are played in front of a real node in package diff. These
// are the ones that would take too long there.

// waits returns the delays with which a client takes a server's endless reply, and its error.
func waits(t *testing.T, status int, retryAfter, body string) (delays []time.Duration, err error) {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Retry-After", retryAfter)
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}))
	defer server.Close()
	c, err := newClient(server.URL)
	require.NoError(t, err)
	c.sleep = func(_ context.Context, d time.Duration) error {
		delays = append(delays, d)
		return nil
	}
	_, err = c.Block(t.Context(), 7)
	require.ErrorIs(t, err, ErrNode)
	return delays, err
}

func TestBackingOffGrowsAndEnds(t *testing.T) {
	delays, err := waits(t, 429, "3", "")
	const s = time.Second
	require.Equal(t, []time.Duration{3 * s, 3 * s, 3 * s, 3 * s, 4 * s, 8 * s, 16 * s, 16 * s, 16 * s}, delays)
	require.ErrorContains(t, err, "still limiting the rate")

	delays, _ = waits(t, 200, "", `{"id":1,"error":{"code":-32005,"message":"daily request count exceeded","data":{"backoff_seconds":30}}}`)
	require.Equal(t, 30*s, delays[0])

	_, err = waits(t, 200, "", `{"id":1,"result":null}`)
	require.ErrorContains(t, err, "block 7: the node failed on eth_getBlockByNumber: it does not have the block")
	_, err = waits(t, 200, "", `<html>`)
	require.ErrorContains(t, err, "not the JSON-RPC answer")
}

func TestWhatCannotHelpIsNotTried(t *testing.T) {
	for status, retryAfter := range map[int]string{429: "86400", 403: "", 307: ""} {
		delays, _ := waits(t, status, retryAfter, "")
		require.Empty(t, delays, status)
	}
}

func TestNoPartOfTheURLGetsOut(t *testing.T) {
	c, err := newClient("https://someone:pass%21word@my-endpoint.example/v2/KeyInPath?apikey=key%2Bquery")
	require.NoError(t, err)
	require.Equal(t, "<redacted>, <redacted> <redacted> <redacted> <redacted> at <redacted> or <URL>",
		c.secrets.apply("keyinpath, key+query key%2Bquery pass!word my-endpoint at my-endpoint.example or https://x.example/KeyInPath"))
	_, err = newClient("wss://node.example/KeyInPath")
	require.NotContains(t, err.Error(), "KeyInPath")
}

func TestADamagedCacheFileIsNotBelieved(t *testing.T) {
	c := cache(t.TempDir())
	require.NoError(t, storeCached(c, "entry", []int{1}))
	value, ok := loadCached[[]int](c, "entry")
	require.True(t, ok)
	require.Equal(t, []int{1}, value)

	path := filepath.Join(string(c), "entry")
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path, []byte(strings.Replace(string(data), "[1]", "[2]", 1)), 0o600))
	_, ok = loadCached[[]int](c, "entry")
	require.False(t, ok)
}

func FuzzSettle(f *testing.F) {
	f.Add(200, []byte(`[{"id":2,"result":"0x"},{"id":"1","error":"range"}]`))
	f.Add(413, []byte(`{"id":null,"error":{"code":1,"data":{"rate":{"backoff_seconds":1e99}}}}`))
	f.Fuzz(func(t *testing.T, status int, body []byte) {
		group := []*call{newCall("eth_getLogs", ""), newCall("eth_call", "")}
		if settle(group, status, http.Header{}, body) == nil {
			require.True(t, group[0].settled() && group[1].settled(), "without a fault, the client would ask for ever")
		}
	})
}

func TestProvidersWordsAreUnderstood(t *testing.T) {
	for message, want := range map[string]kind{
		"state 0x1a2b is not available": pruned, "No state available for block 0x1a2b": pruned, "old data not available due to pruning": pruned,
		"no historical RPC is available for this historical (pre-bedrock) execution request": pruned,
		"credits limited to 6000/sec": throttled, "out of credits": hopeless,
		"EVM error: InvalidJump": reverted, "out of gas": reverted, "the backend is not available": passing,
	} {
		require.Equal(t, want, classify("eth_call", http.StatusOK, http.Header{}, &rpcError{Code: -32000, Message: message}).kind, message)
	}
}

func FuzzQuantity(f *testing.F) {
	f.Add(`"0x1f"`)
	f.Fuzz(func(t *testing.T, text string) {
		var q, again quantity
		if q.UnmarshalJSON([]byte(text)) == nil {
			written, _ := json.Marshal(q) // The cache has it so.
			require.NoError(t, again.UnmarshalJSON(written))
			require.Equal(t, q, again)
		}
	})
}
