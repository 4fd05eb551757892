package main

import (
	"errors"
	"strconv"
	"strings"

	"github.com/diffharness/diffharness/diff"
)

// block is a flag that takes a block's number or its tag.
type block struct{ number *uint64 }

func (block) Type() string   { return "block" }
func (block) String() string { return "" }

func (b block) Set(text string) (err error) {
	tag, isTag := map[string]uint64{"latest": 0, "safe": diff.Safe, "finalized": diff.Finalized}[strings.ToLower(strings.TrimSpace(text))]
	if *b.number = tag; isTag {
		return nil
	}
	if *b.number, err = strconv.ParseUint(text, 0, 63); err != nil {
		return errors.New("it must be a block's number, or latest, safe or finalized")
	}
	return nil
}

// firstBlock is a block at which something starts. There, 0 is the chain's first.
type firstBlock struct{ block }

func (b firstBlock) Set(text string) error {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "earliest":
		text = "0"
	case "latest":
		return errors.New("a replay starts before the latest block: give a number, or earliest, safe or finalized")
	}
	return b.block.Set(text)
}
