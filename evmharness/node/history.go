package node

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// History is a pool's logs over a range of blocks, held on disk.
type History struct {
	cache    cache
	from, to uint64
	segments []segment
}

// segment is a file of the logs of blocks first to last, whose hash it has.
type segment struct {
	dir         string
	first, last uint64
	hash        common.Hash
}

func (s segment) name() string {
	return filepath.Join(s.dir, fmt.Sprintf("%d-%d-%v", s.first, s.last, s.hash))
}

// History is [View.History] for the v3 pool at an address, and tells progress of the last block that it has.
func (c *Client) History(ctx context.Context, address reference.Address, from uint64, end Block, progress func(block uint64)) (*History, error) {
	return View{Client: c, Block: end, Address: address}.History(ctx, from, func(_ []Log, last uint64) error {
		progress(last)
		return nil
	})
}

// History fetches the pool's logs from a block through the view's, except those
// that are cached already. It shows each stretch of them to watch, with its last
// block, and ends with any error that gives.
func (v View) History(ctx context.Context, from uint64, watch func(logs []Log, last uint64) error) (*History, error) {
	c, end := v.Client, v.Block
	h := &History{cache: c.cache, from: from, to: uint64(end.Number)}
	dir := filepath.Join("logs", v.Address.String())
	if v.isV4() {
		dir += "-" + v.Name()
	}
	cached, err := c.cachedSegments(ctx, dir, from, end)
	if err != nil {
		return nil, err
	}
	p := pager{c, v.filter(machine.EventTypes(v.Profile)...), firstSpan, 1 << 32}
	if c.Fresh {
		p.span, p.ceiling = freshSpan, firstSpan
	}

	next := from
	add := func(s segment, logs []Log) error {
		logs = slices.DeleteFunc(logs, func(log Log) bool { return uint64(log.Block) < next })
		h.segments, next = append(h.segments, s), s.last+1
		return watch(logs, s.last)
	}
	for next <= h.to {
		cached = slices.DeleteFunc(cached, func(s segment) bool { return s.last < next })
		stop := h.to
		if len(cached) > 0 && cached[0].first <= next {
			if logs, intact := loadCached[[]Log](c.cache, cached[0].name()); intact {
				if err := add(cached[0], logs); err != nil {
					return nil, err
				}
			}
			cached = cached[1:]
			continue
		} else if len(cached) > 0 {
			stop = cached[0].first - 1
		}
		logs, last, err := p.segment(ctx, next, stop, end)
		if err != nil {
			return nil, err
		}
		s := segment{dir, next, uint64(last.Number), last.Hash}
		if err := storeCached(c.cache, s.name(), logs); err != nil {
			return nil, fmt.Errorf("the logs are kept on disk, so the cache folder must be writable: %w", err)
		}
		if err := add(s, logs); err != nil {
			return nil, err
		}
	}
	return h, nil
}

// cachedSegments returns the segments within reach whose last block is still
// part of the chain, by their first. It deletes them instead if the client is Fresh.
func (c *Client) cachedSegments(ctx context.Context, dir string, from uint64, end Block) (found []segment, err error) {
	entries, _ := os.ReadDir(filepath.Join(string(c.cache), dir)) // There may be none yet.
	var numbers []uint64
	for _, entry := range entries {
		s, hash := segment{dir: dir}, ""
		if _, err := fmt.Sscanf(entry.Name(), "%d-%d-%s", &s.first, &s.last, &hash); err != nil || s.last < from || s.first > uint64(end.Number) {
			continue
		}
		if s.hash = common.HexToHash(hash); c.Fresh {
			_ = os.Remove(filepath.Join(string(c.cache), s.name()))
		} else if s.last <= uint64(end.Number) { // A later block may not be on this node.
			found, numbers = append(found, s), append(numbers, s.last)
		}
	}
	blocks, err := c.blocks(ctx, numbers...)
	if err != nil {
		return nil, err
	}
	var standing []segment
	for i, s := range found {
		if blocks[i].Hash == s.hash {
			standing = append(standing, s)
		}
	}
	slices.SortFunc(standing, func(a, b segment) int { return cmp.Compare(a.first, b.first) })
	return standing, nil
}

// Logs yields the logs in the chain's order, with one segment in memory at a time.
func (h *History) Logs() iter.Seq2[*Log, error] {
	return func(yield func(*Log, error) bool) {
		next := h.from
		for _, s := range h.segments {
			logs, intact := loadCached[[]Log](h.cache, s.name())
			if !intact {
				yield(nil, fmt.Errorf("%w: the cached logs of blocks %d to %d were removed during the run", ErrNode, s.first, s.last))
				return
			}
			for i := range logs {
				if uint64(logs[i].Block) >= next && !yield(&logs[i], nil) {
					return
				}
			}
			next = s.last + 1
		}
	}
}
