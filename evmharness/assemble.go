package evmharness

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/build"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// assemble sets up what a build's pool needs: its libraries and, if that can be
// made to work, its own factory.
func (t *Target) assemble() error {
	o := t.pool.Origin
	var refusal error
	for _, factory := range o.Build.Contracts {
		if !isFactory(factory) {
			continue
		}
		err := t.assembleWith(factory)
		if err == nil {
			t.survey.Maker = fmt.Sprintf("by %s.%s", factory.Name, t.maker.create.signature)
			return nil
		}
		refusal = cmp.Or(refusal, fmt.Errorf("%s: %w", factory.Name, err))
		t.base, t.maker, t.listings, t.survey.BornInitialized = nil, nil, nil, false
		clear(t.standIns)
	}

	a := t.newAssembly()
	creation, err := a.link(o.Contract.Creation)
	if err != nil {
		return err
	}
	if t.creation = flat.NewCode(creation); len(a.deployed) > 0 {
		t.base = newBase(a.allocation())
	}
	if err := t.tryAlone(); err != nil {
		return errors.Join(refusal, err)
	}
	if refusal != nil {
		t.survey.Maker = "by its constructor, with a stand-in for the factory, since " + refusal.Error()
	}
	return nil
}

func isFactory(c *build.Contract) bool {
	return len(c.Creation.Bytes) > 0 && !c.Auxiliary() && slices.ContainsFunc(machine.Methods(c.ABI), func(m abi.Method) bool { return creatorName.MatchString(m.Sig) })
}

func (t *Target) assembleWith(factory *build.Contract) error {
	a := t.newAssembly()
	if _, err := a.deploy(factory, defaultFactory); err != nil {
		return err
	}
	if err := a.connect(); err != nil {
		return err
	}
	t.base = newBase(a.allocation())
	if err := t.findMaker(defaultFactory); err != nil {
		return err
	}
	// A factory that was built before the pool last changed would have its old code checked.
	w, err := t.born()
	if err == nil && !slices.ContainsFunc(w.ownCode(), t.isBuilt) {
		return fmt.Errorf("the code of its pools is not that of %s", t.pool.Origin.Contract.Name)
	}
	return err
}

// isBuilt reports whether code is the runtime code of the build's pool, with its blanks filled in.
func (t *Target) isBuilt(code []byte) bool {
	if t.pool.Origin == nil || t.pool.Origin.Contract == nil {
		return false
	}
	c := t.pool.Origin.Contract
	template := c.Runtime.Bytes
	if at := bytes.Index(c.Creation.Bytes, code[:min(len(code), 64)]); len(template) == 0 && at > 0 {
		template = c.Creation.Bytes[at:min(at+len(code), len(c.Creation.Bytes))]
	}
	return len(code) > 0 && slices.EqualFunc(template, code, func(want, got byte) bool { return want == got || want == 0 })
}

// assembly deploys contracts of a build, as its deploy script might.
type assembly struct {
	*world
	at       map[*build.Contract]common.Address
	deployed []*build.Contract
	// addresses counts those that have been handed out.
	addresses int
}

func (t *Target) newAssembly() *assembly {
	return &assembly{world: t.newWorld(), at: map[*build.Contract]common.Address{}}
}

func (a *assembly) allocation() allocation {
	alloc := a.state.Alloc()
	for address := range a.target.standIns {
		delete(alloc, address)
	}
	return allocation(alloc)
}

func (a *assembly) newAddress() common.Address {
	a.addresses++
	return common.Address{0: 0xc0, 18: byte(a.addresses >> 8), 19: byte(a.addresses)}
}

// link returns code with the addresses of its libraries, which it deploys.
func (a *assembly) link(code build.Code) ([]byte, error) {
	linked := slices.Clone(code.Bytes)
	for _, link := range code.Links {
		if link.Library == nil {
			return nil, fmt.Errorf("the code needs the library %s, whose artifact is not beside it: give the whole project", link.Name)
		}
		address, err := a.deploy(link.Library, a.newAddress())
		if err != nil {
			return nil, err
		}
		copy(linked[link.Offset:], address[:])
	}
	return linked, nil
}

// deploy constructs a contract at an address, unless it has one already.
func (a *assembly) deploy(c *build.Contract, address common.Address) (common.Address, error) {
	if known, ok := a.at[c]; ok {
		return known, nil
	}
	a.at[c] = address
	code, err := a.link(c.Creation)
	if err == nil && c.ABI != nil {
		code, err = a.appendArguments(code, "", c.ABI.Constructor.Inputs)
	}
	if err == nil {
		_, err = a.insist("the constructor of "+c.Name, common.Address(fixtures.Admin), func(from common.Address) machine.Reply {
			return a.construct(from, address, flat.NewCode(code))
		})
	}
	a.deployed = append(a.deployed, c)
	return address, err
}

var (
	initializerName = regexp.MustCompile(`^init(ialize)?\(`)
	setterName      = regexp.MustCompile(`(?i)^set\w*(deployer|factory)\w*\(address\)`)
	adminName       = regexp.MustCompile(`(?i)owner|admin|manager|govern|setter|^_?$`)
	poolName        = regexp.MustCompile(`(?i)impl|logic|template|^_?pool_?$`)
	helperName      = regexp.MustCompile(`(?i)deployer|beacon`)
)

// connect initializes the factory and its helpers, and tells them of each other.
func (a *assembly) connect() error {
	for i := 0; i < len(a.deployed); i++ { // It grows.
		c := a.deployed[i]
		for _, m := range machine.Methods(c.ABI) {
			initializes := initializerName.MatchString(m.Sig)
			if c == a.target.pool.Origin.Contract || !initializes && !setterName.MatchString(m.Sig) {
				continue
			}
			data, err := a.appendArguments(slices.Clone(m.ID), m.RawName, m.Inputs)
			if err != nil {
				return err
			}
			call := func(from common.Address) machine.Reply { return a.call(from, a.at[c], data) }
			if _, err = a.insist(m.Sig, common.Address(fixtures.Admin), call); err == nil || !initializes {
				continue // If a setter was needed, that shows when a pool is made.
			}
			// It is meant to stand behind a proxy, where its constructor has left no trace.
			for slot := range a.state.Storage(a.at[c]) {
				a.state.SetState(a.at[c], slot, common.Hash{})
			}
			if _, err = a.insist(m.Sig, common.Address(fixtures.Admin), call); err != nil {
				return err
			}
		}
	}
	return nil
}

// appendArguments appends a value for each argument: an address by its name, and otherwise zero.
func (a *assembly) appendArguments(dst []byte, function string, arguments abi.Arguments) ([]byte, error) {
	var heads []machine.Word
	var dynamic []int
	var add func(name string, t *abi.Type) error
	add = func(name string, t *abi.Type) (err error) {
		switch t.T {
		case abi.TupleTy:
			for i, field := range t.TupleElems {
				err = cmp.Or(err, add(t.TupleRawNames[i], field))
			}
		case abi.ArrayTy:
			for range t.Size {
				err = cmp.Or(err, add(name, t.Elem))
			}
		case abi.AddressTy:
			var address common.Address
			address, err = a.addressFor(name)
			heads = append(heads, machine.Addr(reference.Address(address)))
		case abi.StringTy, abi.BytesTy, abi.SliceTy:
			dynamic, heads = append(dynamic, len(heads)), append(heads, machine.Word{})
		default:
			heads = append(heads, machine.Word{})
		}
		return err
	}
	for _, argument := range arguments {
		if len(arguments) == 1 && setterName.MatchString(function+"(address)") {
			argument.Name = function
		}
		if err := add(argument.Name, &argument.Type); err != nil {
			return nil, err
		}
	}
	for _, i := range dynamic {
		heads[i] = machine.Uint(32 * len(heads))
	}
	if len(dynamic) > 0 {
		heads = append(heads, machine.Word{})
	}
	return machine.AppendWords(dst, heads...), nil
}

// addressFor returns what an argument's name asks for. For a name that says
// nothing it is a new address, which gets a stand-in if it is called.
func (a *assembly) addressFor(name string) (common.Address, error) {
	o := a.target.pool.Origin
	if role := helperName.FindString(name); role != "" {
		for _, c := range o.Build.Contracts {
			if strings.HasSuffix(strings.ToLower(c.Name), strings.ToLower(role)) && len(c.Creation.Bytes) > 0 && !c.Auxiliary() && !c.Dependency() {
				return a.deploy(c, a.newAddress())
			}
		}
	}
	switch {
	case poolName.MatchString(name):
		return a.deploy(o.Contract, a.newAddress())
	case adminName.MatchString(name):
		return common.Address(fixtures.Admin), nil
	case strings.Contains(strings.ToLower(name), "factory") && !strings.Contains(strings.ToLower(name), "registry"):
		return defaultFactory, nil
	}
	return a.newAddress(), nil
}
