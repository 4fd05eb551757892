// Package node reads pools and their logs from an Ethereum node, with standard
// read-only JSON-RPC alone. It adapts to providers' limits, caches on disk by
// chain and block hash, and keeps the URL out of everything that it returns.
//
// Like its parent, the package serves diff, and is not for other programs.
package node

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"time"
)

// ErrNode marks an error of the node, or of what it returned.
var ErrNode = errors.New("the node failed")

// ErrPruned is the ErrNode of a node that no longer has what was asked for.
var ErrPruned = fmt.Errorf("%w", ErrNode)

const (
	// firstBatch is halved until the node takes it.
	firstBatch   = 400
	maxReplySize = 128 << 20
	replyTimeout = 60 * time.Second
)

// Client talks to one node. It is not safe for concurrent use.
type Client struct {
	// Fresh makes the client ask again for what is cached.
	Fresh bool
	// Trips counts the HTTP requests made.
	Trips uint64

	url     string
	secrets redactor
	http    http.Client
	batch   int
	chainID uint64
	cache   cache
	// immutable is set if the node cannot change a block's state and keep its hash.
	immutable bool
	// sleep is replaced in tests.
	sleep func(context.Context, time.Duration) error
}

// Dial asks the node at an HTTP URL for its chain.
func Dial(ctx context.Context, rawURL, cacheDir string) (*Client, error) {
	c, err := newClient(rawURL)
	if err != nil {
		return nil, err
	}
	return c, c.identify(ctx, cacheDir)
}

func newClient(rawURL string) (*Client, error) {
	u, err := url.Parse(rawURL)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		return nil, errors.New("the node's URL must be an HTTP or HTTPS one")
	}
	c := &Client{url: rawURL, secrets: newRedactor(u), batch: firstBatch, sleep: sleep}
	// A redirect would hand the key to another host.
	c.http = http.Client{Timeout: replyTimeout, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	return c, nil
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}

// call is one JSON-RPC request, and its answer once there is one.
type call struct {
	Version string `json:"jsonrpc"`
	ID      int    `json:"id"`
	Method  string `json:"method"`
	// Params is a JSON array.
	Params json.RawMessage `json:"params"`

	result json.RawMessage
	fault  *fault
}

// newCall takes its parameters as a format for the inside of a JSON array.
func newCall(method, format string, arguments ...any) *call {
	return &call{Version: "2.0", Method: method, Params: fmt.Appendf(nil, "["+format+"]", arguments...)}
}

// do sends calls until each has a result, or a fault that is its own for the
// caller to deal with: a revert, or a range of logs that is too large.
func (c *Client) do(ctx context.Context, calls ...*call) error {
	pending := slices.Clone(calls)
	for attempt := 0; len(pending) > 0; {
		group := pending[:min(c.batch, len(pending))]
		f := c.post(ctx, group)
		if err := ctx.Err(); err != nil {
			return err
		}
		method, size, before := group[0].Method, len(group), len(pending)
		if pending = slices.DeleteFunc(pending, (*call).settled); len(pending) < before {
			attempt = 0
		}
		switch {
		case f == nil:
		case size > 1 && f.shrinksBatch(attempt):
			c.batch = size / 2
			if f.kind == throttled {
				attempt = 1
			}
		default:
			delay, retry := f.backoff(attempt)
			if !retry {
				return c.failure(method, f)
			}
			if err := c.sleep(ctx, delay); err != nil {
				return err
			}
			attempt++
		}
	}
	return nil
}

func (c *call) settled() bool { return c.result != nil || c.fault != nil }

func (c *Client) failure(method string, f *fault) error {
	cause := ErrNode
	if f.kind == pruned {
		cause = ErrPruned
	}
	return fmt.Errorf("%w on %s: %s", cause, method, c.secrets.apply(f.explain()))
}

// reply is a JSON-RPC response.
type reply struct {
	ID     json.RawMessage `json:"id"`
	Result json.RawMessage `json:"result"`
	Error  *rpcError       `json:"error"`
}

// post makes one round trip. It settles the calls that it can, and returns
// the gravest fault among the rest.
func (c *Client) post(ctx context.Context, group []*call) *fault {
	for i, one := range group {
		one.ID = i + 1
	}
	body, _ := json.Marshal(group) // Plain data always can be.
	if len(group) == 1 {
		body = body[1 : len(body)-1] // Some nodes take no batch at all.
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.url, bytes.NewReader(body))
	if err != nil {
		return &fault{kind: hopeless, text: "the URL is not valid"}
	}
	request.Header.Set("Content-Type", "application/json")
	c.Trips++
	response, err := c.http.Do(request)
	if err == nil {
		defer response.Body.Close()
		body, err = io.ReadAll(io.LimitReader(response.Body, maxReplySize))
	}
	if err != nil {
		return transportFault(err, group)
	}
	return settle(group, response.StatusCode, response.Header, body)
}

// settle matches replies, which may come in any order, to their calls.
func settle(group []*call, status int, header http.Header, body []byte) *fault {
	var replies []reply
	if body = bytes.TrimSpace(body); !bytes.HasPrefix(body, []byte("[")) {
		replies = make([]reply, 1)
		if json.Unmarshal(body, &replies[0]) != nil {
			replies = nil
		}
	} else if json.Unmarshal(body, &replies) != nil {
		replies = nil
	}

	var gravest *fault
	for _, r := range replies {
		var id int
		known := json.Unmarshal(bytes.Trim(r.ID, `"`), &id) == nil && id >= 1 && id <= len(group)
		if !known {
			id = 1
		}
		one := group[id-1]
		var f *fault
		switch {
		case r.Error != nil:
			f = classify(one.Method, status, header, r.Error)
		case !known || r.Result == nil || status != http.StatusOK:
			continue
		case string(r.Result) == "null":
			f = &fault{kind: lagging, text: "it returned null"}
		default:
			one.result = r.Result
			continue
		}
		whole := len(group) > 1 && len(replies) == 1
		if whole && f.kind < throttled {
			f.kind = oversized // One error for a whole batch is about the batch.
		}
		if f.kind <= tooManyLogs {
			one.fault = f
		} else if gravest == nil || f.kind > gravest.kind {
			gravest = f
		}
	}
	if gravest != nil || !slices.ContainsFunc(group, func(c *call) bool { return !c.settled() }) {
		return gravest
	}

	f := classify(group[0].Method, status, header, &rpcError{Message: string(body[:min(len(body), 1<<16)])})
	if status == http.StatusOK {
		f = &fault{kind: oversized, text: "its reply is not the JSON-RPC answer to the request"}
	}
	if f.kind <= tooManyLogs && len(group) == 1 {
		group[0].fault = f
		return nil
	}
	return f
}

// one makes a single call, and decodes its result.
func one[T any](ctx context.Context, c *Client, request *call) (value T, err error) {
	if err := c.do(ctx, request); err != nil {
		return value, err
	}
	return decode[T](c, request)
}

func decode[T any](c *Client, request *call) (value T, err error) {
	if request.fault != nil {
		return value, c.failure(request.Method, request.fault)
	}
	if err := json.Unmarshal(request.result, &value); err != nil {
		return value, c.failure(request.Method, &fault{kind: hopeless, text: "its result is malformed: " + err.Error()})
	}
	return value, nil
}
