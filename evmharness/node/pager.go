package node

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/ethereum/go-ethereum/common/hexutil"
)

const (
	firstSpan = 2000
	// freshSpan is narrow, for a node that cuts a long answer short without saying so.
	freshSpan = 500
	// A segment is what is cached together. It ends at the first of these limits.
	segmentLogs, segmentCalls, segmentTime = 2000, 8, time.Second
)

// pager finds the ranges of blocks whose logs the node will give.
type pager struct {
	*Client
	filter        filter
	span, ceiling uint64
}

// segment fetches the logs of some blocks from from on, and returns the last of those blocks.
func (p *pager) segment(ctx context.Context, from, to uint64, end Block) (logs []Log, last Block, err error) {
	began := time.Now()
	for calls := 0; from <= to && calls < segmentCalls && len(logs) < segmentLogs && (calls == 0 || time.Since(began) < segmentTime); calls++ {
		page, through, err := p.page(ctx, from, to)
		if err != nil {
			return nil, last, fmt.Errorf("the logs from block %d: %w", from, err)
		}
		logs, from = append(logs, page...), through+1
	}
	if logs, err = tidy(logs); err != nil {
		return nil, last, err
	}

	// The end's hash covers all blocks before it: if it stands, so do these logs.
	numbers := []uint64{from - 1, uint64(end.Number)}
	for _, log := range logs {
		if number := uint64(log.Block); log.Time == 0 && numbers[len(numbers)-1] != number {
			numbers = append(numbers, number)
		}
	}
	blocks, err := p.blocks(ctx, numbers...)
	if err != nil {
		return nil, last, err
	}
	return logs, blocks[0], cmp.Or(end.is(blocks[1].Hash), stamp(logs, blocks))
}

// stamp gives logs the time of their block, where that is among blocks.
func stamp(logs []Log, blocks []Block) error {
	byNumber := map[hexutil.Uint64]Block{}
	for _, b := range blocks {
		byNumber[b.Number] = b
	}
	for i := range logs {
		if b, known := byNumber[logs[i].Block]; known {
			if err := b.is(logs[i].BlockHash); err != nil {
				return err
			}
			logs[i].Time = b.Time
		}
	}
	return nil
}

var suggestedRange = regexp.MustCompile(`\[0x([0-9a-fA-F]+), *0x([0-9a-fA-F]+)\]`)

// page returns the logs of as many blocks as one call will give, and the last of them.
func (p *pager) page(ctx context.Context, from, to uint64) ([]Log, uint64, error) {
	for {
		span := min(p.span, to-from+1)
		through := from + span - 1
		request := p.filter.call(from, through)
		if err := p.do(ctx, request); err != nil {
			return nil, 0, err
		}
		if f := request.fault; f != nil && span > 1 {
			if p.span = narrower(f.text, from, span); f.kind == tooWide {
				p.ceiling = p.span
			}
			continue
		}
		logs, err := decode[[]Log](p.Client, request)
		if len(logs) < segmentLogs/2 {
			p.span = min(2*p.span, p.ceiling)
		}
		return p.filter.keep(logs, from, through), through, err
	}
}

// narrower returns the span that an error suggests, or else half the one refused.
func narrower(text string, from, refused uint64) uint64 {
	if m := suggestedRange.FindStringSubmatch(text); m != nil {
		if last, err := strconv.ParseUint(m[2], 16, 64); err == nil && last >= from && last-from < refused-1 {
			return last - from + 1
		}
	}
	return refused / 2
}

// tidy sorts logs and drops repeats.
func tidy(logs []Log) ([]Log, error) {
	order := func(a, b Log) int {
		return cmp.Or(cmp.Compare(a.Block, b.Block), cmp.Compare(a.TransactionIndex, b.TransactionIndex), cmp.Compare(a.Index, b.Index))
	}
	slices.SortStableFunc(logs, order)
	for i := 1; i < len(logs); i++ {
		switch a, b := &logs[i-1], &logs[i]; {
		case a.Block != b.Block:
		case a.BlockHash != b.BlockHash:
			return nil, Block{Number: a.Block, Hash: a.BlockHash}.is(b.BlockHash)
		case order(*a, *b) == 0 && (!bytes.Equal(a.Data, b.Data) || !slices.Equal(a.Topics, b.Topics)):
			return nil, fmt.Errorf("%w: it gave two different logs as log %d of block %d", ErrNode, a.Index, a.Block)
		}
	}
	return slices.CompactFunc(logs, func(a, b Log) bool { return order(a, b) == 0 }), nil
}
