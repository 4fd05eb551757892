package node

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// kind is what to do about a fault. They are ordered by gravity.
type kind uint8

const (
	// These three belong to one call, and go to its caller.
	reverted kind = iota
	tooWide
	tooManyLogs

	// passing is any error that is not understood: it is tried a few times more.
	passing
	oversized
	throttled
	lagging
	pruned
	hopeless
)

type fault struct {
	kind kind
	text string
	// delay is how long the node asked us to wait.
	delay time.Duration
}

type rpcError struct {
	Code    int             `json:"code"`
	Message string          `json:"message"`
	Data    json.RawMessage `json:"data"`
}

// UnmarshalJSON takes a bare string too, as gateways send.
func (e *rpcError) UnmarshalJSON(data []byte) error {
	type object rpcError
	if json.Unmarshal(data, (*object)(e)) != nil {
		e.Message = strings.Trim(string(data), `"`)
	}
	return nil
}

var (
	noState   = regexp.MustCompile(`\bstate (\S+ )?(is )?(not |un)available|\bno state\b`)
	perSecond = regexp.MustCompile(`(/|per )(s|sec|second)\b`)
	// halt is the EVM's own ways to fail a call, in the words of geth and of revm.
	halt = regexp.MustCompile(`evm error|invalid ?(fe)?(opcode|jump)|out ?of ?gas|stack ?(under|over)flow`)
)

// classify goes by the text before the codes: providers give one code to many
// faults, and one fault many codes.
func classify(method string, status int, header http.Header, e *rpcError) *fault {
	f := &fault{kind: passing, text: e.Message, delay: askedDelay(header, e.Data)}
	if status != http.StatusOK {
		f.text = fmt.Sprintf("HTTP %d %s", status, e.Message)
	}
	if strings.HasPrefix(string(e.Data), `"`) {
		f.text += " " + string(e.Data)
	}
	text, logs := strings.ToLower(f.text), method == "eth_getLogs"
	says := func(phrases ...string) bool {
		return slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(text, phrase) })
	}
	switch {
	case says("header not found", "unknown block", "block not found", "beyond current head", "beyond the latest"):
		f.kind = lagging
	case logs && says("returned more than", "response size", "too many logs", "too many results", "max results", "query timeout"):
		f.kind = tooManyLogs
	case logs && says("range"):
		f.kind = tooWide
	case says("missing trie node", "historical", "pruned", "pruning", "archive", "blockoutofrange"), noState.MatchString(text), e.Code == 4444:
		f.kind = pruned
	case says("monthly"), says("credits") && !perSecond.MatchString(text), says("quota", "daily") && f.delay == 0,
		status == http.StatusUnauthorized, status == http.StatusPaymentRequired:
		f.kind = hopeless
	case says("batch"):
		f.kind = oversized
	case says("rate limit", "rate-limit", "ratelimit", "rate exceeded", "too many requests"), perSecond.MatchString(text), f.delay > 0,
		status == http.StatusTooManyRequests, e.Code == 429, e.Code == -32007:
		f.kind = throttled
	case logs && (e.Code == -32005 || status == http.StatusRequestEntityTooLarge):
		f.kind = tooManyLogs
	case e.Code == -32005:
		f.kind = throttled
	case status == http.StatusRequestEntityTooLarge:
		f.kind = oversized
	case method == "eth_call" && (says("revert") || halt.MatchString(text)):
		f.kind = reverted
	case e.Code == -32601, says("api key", "unauthorized"), status >= 300 && status < 500 && status != http.StatusBadRequest && status != http.StatusRequestTimeout:
		f.kind = hopeless
	}
	return f
}

func askedDelay(header http.Header, data json.RawMessage) time.Duration {
	type advice struct {
		Seconds float64 `json:"backoff_seconds"`
	}
	var hint struct {
		advice
		Rate advice `json:"rate"`
	}
	_ = json.Unmarshal(data, &hint) // Most errors have no such data.
	after, _ := strconv.ParseFloat(header.Get("Retry-After"), 64)
	if date, err := http.ParseTime(header.Get("Retry-After")); err == nil {
		after = time.Until(date).Seconds()
	}
	seconds := max(hint.Seconds, hint.Rate.Seconds, after)
	if !(seconds > 0) {
		return 0
	}
	return time.Duration(min(seconds, 1e6) * float64(time.Second))
}

func transportFault(err error, group []*call) *fault {
	f := &fault{kind: oversized} // Some nodes drop the connection on a large batch.
	if request, ok := errors.AsType[*url.Error](err); ok {
		if err = request.Err; request.Timeout() && len(group) == 1 && group[0].Method == "eth_getLogs" {
			group[0].fault = &fault{kind: tooManyLogs, text: "no reply in time"}
			return nil
		}
	}
	if dial, ok := errors.AsType[*net.OpError](err); ok && dial.Op == "dial" {
		f.kind = passing
	}
	f.text = err.Error()
	return f
}

// shrinksBatch reports whether a smaller batch is the thing to try. A batch
// that is throttled again and again may be more than a second's allowance.
func (f *fault) shrinksBatch(attempt int) bool {
	return f.kind == oversized || f.kind == passing && attempt == 1 || f.kind == throttled && attempt >= 3
}

// backoff returns how long to wait before another attempt, if one is worth making.
func (f *fault) backoff(attempt int) (time.Duration, bool) {
	const first, longest, longestAsked = 250 * time.Millisecond, 16 * time.Second, 2 * time.Minute
	attempts := map[kind]int{passing: 4, oversized: 4, lagging: 5, throttled: 9}[f.kind]
	return max(min(first<<attempt, longest), f.delay), attempt < attempts && f.delay <= longestAsked
}

func (f *fault) explain() string {
	advice := map[kind]string{
		tooWide:     "it refuses the logs even of a single block, so the method may be switched off",
		tooManyLogs: "it refuses the logs even of a single block, so the method may be switched off",
		throttled:   "it is still limiting the rate; what was fetched is cached, so run again later",
		lagging:     "it does not have the block; it may be lagging behind the chain",
		pruned:      "it no longer has this block's data: an archive node is needed, or a more recent block",
		hopeless:    "retrying would not help",
	}[f.kind]
	if advice == "" {
		return strings.TrimSpace(f.text)
	}
	return fmt.Sprintf("%s (%s)", advice, strings.TrimSpace(f.text))
}
