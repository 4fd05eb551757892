package accounts

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/diffharness/diffharness/internal/jsontree"
	"github.com/diffharness/diffharness/internal/textfile"
)

const (
	// maxSize holds for a file, and for what it unpacks to.
	maxSize   = 128 << 20
	maxValues = 4_000_000
	// maxCodeSize is forty times what mainnet allows.
	maxCodeSize = 1 << 20

	gzipMagic = "\x1f\x8b"
)

var errNoState = errors.New("no accounts here: give what vm.dumpState, anvil --dump-state, anvil_dumpState or geth dump writes, or a genesis file")

// ReadFile reads the state that forge's vm.dumpState, anvil --dump-state,
// anvil_dumpState, geth dump or Dump.Marshal gave, or that of a genesis file.
func ReadFile(path string) (*Dump, error) {
	text, err := textfile.Read(path, maxSize)
	if err != nil {
		return nil, err
	}
	dump, err := Parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return dump, nil
}

// Parse is ReadFile for a file's content.
func Parse(text []byte) (*Dump, error) {
	if bytes.HasPrefix(text, []byte(gzipMagic)) {
		return parsePacked(text)
	}
	text, err := io.ReadAll(textfile.NewReader(bytes.NewReader(text)))
	if err != nil {
		return nil, err
	}
	switch trimmed := bytes.TrimSpace(text); {
	case len(trimmed) == 0:
		return nil, errors.New("the file is empty")
	case trimmed[0] != '{' && trimmed[0] != '[':
		return parseHex(strings.Trim(string(trimmed), `"`))
	}
	roots, err := jsontree.Parse(text, maxValues)
	if err != nil {
		return nil, err
	}
	if len(roots) == 1 {
		if failure := field(roots[0], "error"); failure != nil {
			return nil, failure.Wrap(fmt.Errorf("the node gave an error, not its state: %.200q", scalar(field(failure, "message"))))
		}
		if result := field(roots[0], "result"); result != nil {
			if result.Kind == jsontree.Scalar {
				return parseHex(result.Text)
			}
			roots[0] = result
		}
	}
	return parseState(roots)
}

// parseHex reads the result of anvil_dumpState.
func parseHex(text string) (*Dump, error) {
	text, _ = cutHexPrefix(strings.Join(strings.Fields(text), ""))
	if !strings.HasPrefix(strings.ToLower(text[:min(len(text), 4)]), "1f8b") {
		return nil, fmt.Errorf("neither JSON nor gzip in hexadecimal, since it starts with %.12q: %w", text, errNoState)
	}
	packed, err := hexBytes(text)
	if err != nil {
		return nil, err
	}
	return parsePacked(packed)
}

func parsePacked(packed []byte) (*Dump, error) {
	// The first pass only measures, so that a bomb takes no memory.
	size, err := unpack(io.Discard, packed)
	if err != nil {
		return nil, err
	}
	text := bytes.NewBuffer(make([]byte, 0, size+bytes.MinRead))
	if _, err := unpack(text, packed); err != nil {
		return nil, err
	}
	var dump *Dump
	roots, err := jsontree.Parse(text.Bytes(), maxValues)
	if err == nil {
		dump, err = parseState(roots)
	}
	if err != nil {
		return nil, fmt.Errorf("once unpacked: %w", err)
	}
	return dump, nil
}

func unpack(to io.Writer, packed []byte) (size int64, err error) {
	r, err := gzip.NewReader(bytes.NewReader(packed))
	if err == nil {
		size, err = io.Copy(to, io.LimitReader(r, maxSize+1))
	}
	switch {
	case err != nil:
		return 0, fmt.Errorf("the gzip data is damaged or cut short: %w", err)
	case size > maxSize:
		return 0, fmt.Errorf("it unpacks to more than the limit of %d MiB", maxSize>>20)
	}
	return size, nil
}
