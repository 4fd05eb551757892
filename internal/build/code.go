package build

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/common"
)

// maxCodeSize is forty times what mainnet allows.
const maxCodeSize = 1 << 20

const placeholderSize = 2 * common.AddressLength

var (
	errCodeSize = fmt.Errorf("the code is larger than the limit of %d bytes", maxCodeSize)
	errCodeForm = errors.New(`the code is neither a string nor an object whose "object", "sourceMap" and "linkReferences" are as solc writes them`)
)

// references lists where code needs libraries, by source file and name.
type references map[string]map[string][]struct{ Start int }

// bytecode is a string in Hardhat's and Truffle's artifacts, and an object in the others.
type bytecode struct {
	Object         string     `json:"object"`
	SourceMap      string     `json:"sourceMap"`
	LinkReferences references `json:"linkReferences"`
}

func (b *bytecode) UnmarshalJSON(data []byte) error {
	if bytes.HasPrefix(data, []byte(`"`)) {
		return json.Unmarshal(data, &b.Object)
	}
	type object bytecode
	if json.Unmarshal(data, (*object)(b)) != nil {
		return errCodeForm
	}
	return nil
}

// hint is the line that solc prints below code, for each placeholder in it.
var hint = regexp.MustCompile(`(?m)^\s*// (\$[0-9a-f]{34}\$) -> (.*):(\S+)\s*$`)

// decodeCode reads hexadecimal with placeholders, and names them by needs or by solc's hints.
func decodeCode(text string, needs references) (Code, error) {
	hints := map[string]Link{}
	if strings.Contains(text, "//") {
		for _, match := range hint.FindAllStringSubmatch(text, -1) {
			hints["__"+match[1]+"__"] = Link{source: match[2], Name: match[3]}
		}
		text = hint.ReplaceAllString(text, "")
	}
	text = strings.Join(strings.Fields(text), "")
	text = strings.TrimPrefix(strings.TrimPrefix(text, "0x"), "0X")

	var code Code
	named := needs.byOffset()
	for text != "" {
		digits, _, more := strings.Cut(text, "__")
		var err error
		if code.Bytes, err = hex.AppendDecode(code.Bytes, []byte(digits)); err != nil {
			return Code{}, fmt.Errorf("neither an artifact nor hexadecimal code: %w, after %d bytes", err, len(code.Bytes))
		}
		if text = text[len(digits):]; more {
			if len(text) < placeholderSize || text[placeholderSize-1] != '_' && text[2] == '$' {
				return Code{}, fmt.Errorf("the code has unlinked libraries%s, and the placeholder after %d bytes is not %d characters long", needs.list(), len(code.Bytes), placeholderSize)
			}
			placeholder := strings.Clone(text[:placeholderSize])
			l, ok := named[len(code.Bytes)]
			if !ok {
				if l, ok = hints[placeholder]; !ok {
					l = spelledLink(placeholder)
				}
			}
			l.Offset, l.placeholder = len(code.Bytes), placeholder
			code.Links = append(code.Links, l)
			code.Bytes = append(code.Bytes, make([]byte, common.AddressLength)...)
			text = text[placeholderSize:]
		}
		if len(code.Bytes) > maxCodeSize {
			return Code{}, errCodeSize
		}
	}
	return code, nil
}

// spelledLink reads the old form of placeholder, __Name__ or __Source:Name__.
func spelledLink(placeholder string) Link {
	source, name := splitName(strings.Trim(placeholder, "_"))
	if name == "" || name[0] == '$' {
		return Link{Name: placeholder}
	}
	return Link{source: source, Name: name}
}

// splitName splits Source:Name, or takes all for the name.
func splitName(qualified string) (source, name string) {
	colon := strings.LastIndexByte(qualified, ':')
	return qualified[:max(colon, 0)], qualified[colon+1:]
}

func (r references) byOffset() map[int]Link {
	links := map[int]Link{}
	for _, source := range slices.Sorted(maps.Keys(r)) {
		for _, name := range slices.Sorted(maps.Keys(r[source])) {
			for _, place := range r[source][name] {
				links[place.Start] = Link{source: source, Name: name}
			}
		}
	}
	return links
}

func (r references) list() string {
	var names []string
	for _, libraries := range r {
		names = slices.AppendSeq(names, maps.Keys(libraries))
	}
	if len(names) == 0 {
		return ""
	}
	slices.Sort(names)
	return " (" + strings.Join(names, ", ") + ")"
}

// fingerprint is the same for two codes if their bytes and libraries are.
func (c Code) fingerprint() string {
	sum := sha256.New()
	sum.Write(c.Bytes)
	for _, l := range c.Links {
		fmt.Fprint(sum, l.Offset, l.placeholder)
	}
	return string(sum.Sum(nil))
}
