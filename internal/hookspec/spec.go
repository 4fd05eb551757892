package hookspec

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/ethereum/go-ethereum/accounts/abi"

	"github.com/diffharness/diffharness/internal/build"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/origin"
)

// Spec is the text of a hook's flags.
type Spec struct {
	// Contract is the hook, if it is to be constructed.
	Contract               *build.Contract
	Bits                   string
	Arguments, Data, Pools []string
}

// Fill gives a hook all that the flags say. An error names the flag.
func (s Spec) Fill(h *origin.Hook) (err error) {
	if h.Pools, h.Tokens, err = parsePools(s.Pools); err != nil {
		return fmt.Errorf("--hook-pool: %w", err)
	}
	names := accountNames(h.Tokens, s.Contract != nil)
	if h.Data, err = names.hookData(s.Data); err != nil {
		return fmt.Errorf("--hook-data: %w", err)
	}
	if s.Bits != "" {
		bits, err := parseBits(s.Bits)
		if err != nil {
			return fmt.Errorf("--hook-bits: %w", err)
		}
		h.Bits = &bits
	}
	if s.Contract == nil {
		return nil
	}
	inputs := abi.Arguments{{Name: "manager", Type: abi.Type{T: abi.AddressTy, Size: 20}}} // That is all that most hooks take.
	if s.Contract.ABI != nil {
		inputs = s.Contract.ABI.Constructor.Inputs
	}
	if h.Arguments, h.Given, err = names.constructor(inputs, s.Arguments); err != nil {
		return fmt.Errorf("%s: %w", h.Name, err)
	}
	return nil
}

// parseBits reads a number such as 0x00c4, or a list of permissions.
func parseBits(text string) (bits machine.Bits, err error) {
	if n, err := strconv.ParseUint(strings.TrimSpace(text), 0, len(machine.BitNames)); err == nil {
		return machine.Bits(n), nil
	}
	for name := range strings.SplitSeq(text, ",") {
		i := slices.IndexFunc(machine.BitNames, func(known string) bool { return strings.EqualFold(known, strings.TrimSpace(name)) })
		if i < 0 {
			return 0, fmt.Errorf("%.40q is neither a number of 14 bits nor one of %s", name, strings.Join(machine.BitNames, ", "))
		}
		bits |= machine.BeforeInitialize >> i
	}
	return bits, nil
}

// usualArguments holds the value of an address that a constructor takes, by the name that it gives it.
var usualArguments = []struct {
	name  *regexp.Regexp
	value string
}{
	{regexp.MustCompile(`(?i)^((v4)?pool)?manager$`), "manager"},
	{regexp.MustCompile(`(?i)^(initial)?(owner|admin)$`), "admin"},
	{regexp.MustCompile(`(?i)^(weth9?|wrappednative)$`), "token1"},
}

func plain(name string) string { return strings.ToLower(strings.ReplaceAll(name, "_", "")) }

// constructor returns a constructor's arguments, encoded and in words. Each that is given is NAME=VALUE, or PLACE=VALUE from 0.
func (n names) constructor(inputs abi.Arguments, given []string) (encoded []byte, words string, err error) {
	texts, known := make([]*string, len(inputs)), make([]string, len(inputs))
	for i, input := range inputs {
		known[i] = cmp.Or(input.Name, strconv.Itoa(i))
	}
	for _, argument := range given {
		name, value, hasValue := strings.Cut(argument, "=")
		name = strings.TrimSpace(name)
		i := slices.IndexFunc(known, func(other string) bool { return plain(other) == plain(name) })
		if place, err := strconv.Atoi(name); err == nil && place >= 0 && place < len(inputs) {
			i = place
		}
		switch {
		case !hasValue || i < 0:
			return nil, "", fmt.Errorf("--hook-arg %.40q is not NAME=VALUE for one of its constructor's arguments (%s)", argument, strings.Join(known, ", "))
		case texts[i] != nil:
			return nil, "", fmt.Errorf("--hook-arg gives %s twice", known[i])
		}
		texts[i] = &value
	}
	fillUsual(inputs, texts)

	var missing, told []string
	values := make([]any, len(inputs))
	for i, input := range inputs {
		if texts[i] == nil {
			missing = append(missing, fmt.Sprintf("--hook-arg %s=<%v>", known[i], input.Type))
		} else if values[i], err = n.parse(&input.Type, *texts[i]); err != nil {
			return nil, "", fmt.Errorf("--hook-arg %s: %w", known[i], err)
		} else {
			told = append(told, known[i]+"="+*texts[i])
		}
	}
	if missing != nil {
		return nil, "", fmt.Errorf("its constructor needs %s\nAn address may be manager, admin, token0, token1, ether, or a name such as treasury. "+
			"If it must be a contract, deploy them all and give --state FILE --hook ADDRESS", strings.Join(missing, " "))
	}
	encoded, err = inputs.Pack(values...)
	return encoded, strings.Join(told, ", "), err
}

// fillUsual fills in the addresses that their names tell. If none is the manager, that is the first which is left.
func fillUsual(inputs abi.Arguments, texts []*string) {
	first := -1
	for i, input := range slices.Backward(inputs) {
		for _, usual := range usualArguments {
			if texts[i] == nil && input.Type.T == abi.AddressTy && usual.name.MatchString(plain(input.Name)) {
				texts[i] = &usual.value
			}
		}
		if texts[i] == nil && input.Type.T == abi.AddressTy {
			first = i
		}
	}
	if first >= 0 && !slices.ContainsFunc(texts, func(text *string) bool { return text != nil && *text == "manager" }) {
		texts[first] = new("manager")
	}
}

// hookData returns bytes as they are given in hexadecimal, or the ABI's encoding of values that are each TYPE=VALUE.
func (n names) hookData(items []string) ([]byte, error) {
	if len(items) == 1 && !strings.Contains(items[0], "=") {
		return parseHex(items[0])
	}
	inputs, values := make(abi.Arguments, len(items)), make([]any, len(items))
	for i, item := range items {
		name, text, _ := strings.Cut(item, "=")
		if name = strings.TrimSpace(name); !typeSyntax.MatchString(name) {
			return nil, fmt.Errorf("%.40q is not TYPE=VALUE, such as address=trader or uint256=5", item)
		}
		var err error
		if inputs[i].Type, err = abi.NewType(name, "", nil); err != nil {
			return nil, err
		}
		if values[i], err = n.parse(&inputs[i].Type, text); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
	return inputs.Pack(values...)
}

var typeSyntax = regexp.MustCompile(`^(address|bool|string|bytes([1-9]|[12]\d|3[0-2])?|u?int(8|16|24|32|40|48|56|64|96|112|128|160|192|224|256))(\[\])?$`)
