package machine

import "github.com/diffharness/diffharness/reference"

// Survey is what is learnt of a pool's code by deploying it and trying each
// function once. That of a pinned pool has only its Dialect, Owner and tier.
type Survey struct {
	*Dialect
	// Foreign is set unless the code is one of the pinned pools.
	Foreign bool
	// Fee and TickSpacing are a tier that the pool can be had in.
	Fee         uint32
	TickSpacing int32
	// Owner owns the factory, and OwnerChanges tells whether an op's setting can replace it.
	Owner        reference.Address
	OwnerChanges bool
	// BornInitialized is set if the factory gives a pool its price as it creates it.
	BornInitialized bool

	// Removed marks the functions that no caller could use.
	Removed [reference.Advance]bool
	// Talkative marks those that made a call which Uniswap's do not.
	Talkative [reference.Call]bool
	// Listed holds, for a function that refuses its usual caller, one that it accepts.
	Listed map[reference.Kind]reference.Address
	// Callbacks holds the selector with which each function calls back.
	Callbacks map[reference.Kind][4]byte
	// FirstShares is the protocol's share after initialize.
	FirstShares [2]uint32
	// SplitsFees is set if a swap's fee was not shared out as the reference does,
	// and Treasury is who was sent some of it, if anyone.
	SplitsFees bool
	Treasury   *reference.Address

	// Construction is the calls that the pool made while it was created.
	Construction []Call
	// StandIns are the addresses without code that were given some.
	StandIns []reference.Address
	// Code is all the code that runs as the pool: its own, and what it delegates to.
	// The first Dispatchers of them are what any call passes through.
	Code        [][]byte
	Dispatchers int
	// Stored is the words in a new pool's storage.
	Stored []Word
	// Sociable is set if its ops need more than its code, its tokens and its factory's owner.
	// Alone is set if its creation code is all that a test needs to deploy it, and it has the family's ABI.
	Sociable, Alone bool
	// Maker tells a reader how pools are made.
	Maker string
	// Hook is the one under test, or nil.
	Hook *Hook
}

// Theirs reports whether there is code in it that is not one of the pinned contracts, and so has functions of its own to try.
func (s *Survey) Theirs() bool {
	return s.Foreign || len(s.Code) > 0 && s.Profile == reference.UniswapV4
}

// SelfContained reports whether the pool could mint and swap with nothing but its own code.
func (s *Survey) SelfContained() bool {
	return !s.Sociable && len(s.StandIns)+len(s.Listed) == 0 && len(s.Callbacks) > 1
}
