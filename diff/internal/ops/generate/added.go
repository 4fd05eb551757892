package generate

import (
	"bytes"
	"slices"

	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/run/coverage"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Fork is what a generator knows of a pool beyond its state.
type Fork struct {
	// Functions are those that it has added, and Constants the numbers in its code and storage.
	Functions []Function
	Constants []machine.Word
	// Pool and Tokens are the addresses of the deployment that ops are for.
	Pool   reference.Address
	Tokens [2]reference.Address
	// Hook is set if the code is a v4 hook's, and Pool is then its address.
	Hook *machine.Hook
}

// Function is one that Uniswap's pool does not have.
type Function struct {
	// Selector is empty for a call without data.
	Selector []byte
	// Method is nil if no ABI has it.
	Method *abi.Method
	// Guessed is set if neither the ABI nor the dispatcher shows it. It is there to meet a fallback.
	Guessed bool
}

// Study returns the functions and constants of a surveyed pool.
func Study(s *machine.Survey) (f Fork) {
	f.Hook = s.Hook
	add := func(function Function) {
		isCallback := s.Hook != nil && (machine.HookCallbackOf(function.Selector) != nil || bytes.Equal(function.Selector, machine.UnlockCallback))
		if !s.Knows(function.Selector) && !isCallback && !slices.ContainsFunc(f.Functions, func(other Function) bool { return bytes.Equal(other.Selector, function.Selector) }) {
			f.Functions = append(f.Functions, function)
		}
	}
	for _, m := range machine.Methods(s.ABI) {
		add(Function{Selector: m.ID, Method: &m})
	}
	f.Constants = slices.Clone(s.Stored)
	for i, code := range s.Code {
		if f.Constants = append(f.Constants, coverage.Constants(code)...); i >= s.Dispatchers {
			continue
		}
		for _, selector := range coverage.Selectors(code) {
			// Three bytes that are compared are more often a number, which an ABI would tell.
			add(Function{Selector: selector, Guessed: selector[0] == 0 && s.ABI != nil})
		}
	}
	add(Function{Guessed: true})
	add(Function{Selector: machine.Selector("noSuchFunction()"), Guessed: true})
	slices.SortFunc(f.Constants, func(a, b machine.Word) int { return a.Cmp(&b) })
	f.Constants = slices.Compact(f.Constants)
	return f
}

// Tries returns calls of a function that are each to be made on a pool as it
// is: by a stranger, by the owner, and with each constant that could be a key to it.
func (g *Generator) Tries(p *reference.Pool, f Function) (scripts [][]reference.Op) {
	if g.look(p); g.config.Profile != reference.UniswapV4 {
		return g.tries(f)
	}
	for _, script := range g.tries(f) {
		scripts = append(scripts, inAndOut(script[0])...)
	}
	return scripts
}

func (g *Generator) tries(f Function) (scripts [][]reference.Op) {
	tries := 300
	if len(f.Selector) == 0 || f.Method != nil && len(f.Method.Inputs) == 0 {
		tries = 8
	} else if f.Method != nil && f.Method.IsConstant() {
		tries = 32
	}
	for i := range tries {
		op := g.callOf(f, stranger)
		switch i % 4 {
		case 1:
			op.Sender = g.config.Admin
		case 2:
			op.Setting = &reference.Setting{Origin: pick(g.dice, g.config.Admin, g.config.Admin, stranger)}
			if i == 2 {
				op.Setting.Origin = g.config.Admin
			}
		}
		scripts = append(scripts, []reference.Op{op})
	}
	if f.Method != nil && f.Method.IsConstant() {
		return scripts
	}
	for _, c := range g.Fork.Constants {
		if address, ok := asAddress(&c); ok && (c.BitLen() > 128 || c.BitLen() <= 16) {
			for range 1 + c.BitLen()/129*7 {
				scripts = append(scripts, []reference.Op{g.callOf(f, address)})
			}
		}
		op := g.callOf(f, stranger)
		for at := len(f.Selector); c.BitLen() > 8 && at < min(len(op.Raw.Data), 4+3*32); at += 32 {
			keyed := op
			keyed.Raw = &reference.RawCall{Data: slices.Clone(op.Raw.Data)}
			copy(keyed.Raw.Data[at:], machine.AppendWords(nil, c))
			scripts = append(scripts, []reference.Op{keyed})
		}
	}
	return scripts
}

// callOf returns a call of an added function, with arguments that mean something to the pool.
func (g *Generator) callOf(f Function, sender reference.Address) reference.Op {
	data := slices.Clone(f.Selector)
	held := reference.PositionKey{Owner: fixtures.Trader}
	if len(g.existing) > 0 {
		held = pick(g.dice, g.existing...)
	}
	a := arguments{Generator: g, held: held}
	switch {
	case f.Method != nil:
		types := make([]*abi.Type, len(f.Method.Inputs))
		for i := range types {
			types[i] = &f.Method.Inputs[i].Type
		}
		data = append(data, a.tuple(types)...)
	case len(data) > 0:
		for range 6 {
			data = machine.AppendWords(data, a.word(&abi.Type{T: pick[byte](g.dice, abi.AddressTy, abi.AddressTy, abi.UintTy, abi.UintTy, abi.IntTy), Size: 128}))
		}
	}
	return reference.Op{Kind: reference.Call, Sender: sender, Raw: &reference.RawCall{Data: data}}
}

// arguments draws the arguments of one call, about one position.
type arguments struct {
	*Generator
	held  reference.PositionKey
	ticks int
}

// key returns the key of a v4 pool, as calls have it.
func (a *arguments) key() reference.PoolKey {
	if a.Fork.Hook == nil {
		return a.config.Key()
	}
	return a.Fork.Hook.Key(a.config.Key())
}

func (a *arguments) word(t *abi.Type) machine.Word {
	if isV4 := a.config.Profile == reference.UniswapV4; isV4 && t.T == abi.FixedBytesTy && t.Size == 32 && a.percent(60) {
		return machine.PoolID(a.key())
	} else if isV4 && t.T == abi.UintTy && t.Size == 256 && a.percent(25) { // A claim's id is its currency.
		return machine.Addr(a.key().Currency[a.IntN(2)])
	}
	switch t.T {
	case abi.AddressTy:
		return machine.Addr(pick(a.dice, a.Fork.Tokens[0], a.Fork.Tokens[1], stranger, stranger, a.held.Owner, pick(a.dice, a.Fork.Pool, reference.Address{})))
	case abi.BoolTy:
		return machine.Bool(a.percent(70))
	case abi.IntTy:
		if a.ticks++; t.Size == 24 || a.percent(30) {
			return machine.Int([]int32{a.held.TickUpper, a.held.TickLower}[a.ticks%2])
		}
		return machine.Int(pick[int64](a.dice, 1, -1, 100, -100))
	case abi.FixedBytesTy:
		key, _ := machine.Key{Getter: machine.Positions, Position: a.held}.Argument()
		word := pick(a.dice, key, machine.Word{}, machine.Word{1}, machine.Word{4})
		spare := uint(8 * (32 - t.Size))
		return *word.Lsh(word.Rsh(&word, spare), spare)
	}
	return fit(pick(a.dice, uint256.Int{1}, uint256.Int{1}, uint256.Int{5}, uint256.Int{1000}, uint256.Int{}, a.state.Balance[a.IntN(2)], *new(uint256.Int).SetAllOne()), t.Size)
}

// value returns the encoding of a value, and whether it goes in its tuple's tail.
func (a *arguments) value(t *abi.Type) (encoded []byte, dynamic bool) {
	switch t.T {
	case abi.BytesTy, abi.StringTy:
		// A function that passes call data on to a token is as good as one that pays.
		call := machine.AppendWords(machine.Selector("transfer(address,uint256)"), machine.Addr(stranger), machine.Word{1})
		return machine.AppendBytes(nil, pick(a.dice, nil, call, call)), true
	case abi.SliceTy:
		return append(machine.AppendWords(nil, machine.Word{1}), a.tuple([]*abi.Type{t.Elem})...), true
	case abi.ArrayTy:
		return a.tuple(slices.Repeat([]*abi.Type{t.Elem}, min(t.Size, 16))), isDynamic(t)
	case abi.TupleTy:
		if t.String() == machine.KeyType && a.config.Profile == reference.UniswapV4 {
			return machine.AppendWords(nil, machine.KeyWords(a.key())...), false
		}
		return a.tuple(t.TupleElems), isDynamic(t)
	}
	return machine.AppendWords(nil, a.word(t)), false
}

func isDynamic(t *abi.Type) bool {
	return t.T == abi.BytesTy || t.T == abi.StringTy || t.T == abi.SliceTy || t.T == abi.ArrayTy && isDynamic(t.Elem) || slices.ContainsFunc(t.TupleElems, isDynamic)
}

func (a *arguments) tuple(types []*abi.Type) []byte {
	var head, tail []byte
	offsets := map[int]int{}
	for _, t := range types {
		encoded, dynamic := a.value(t)
		if dynamic {
			offsets[len(head)], tail, encoded = len(tail), append(tail, encoded...), make([]byte, 32)
		}
		head = append(head, encoded...)
	}
	for at, offset := range offsets {
		copy(head[at:], machine.AppendWords(nil, machine.Uint(len(head)+offset)))
	}
	return append(head, tail...)
}
