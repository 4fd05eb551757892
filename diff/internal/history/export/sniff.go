package export

import (
	"bytes"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// The extensions of tables, of what packs one file, and of documents, pictures and code.
var (
	tableExtensions  = strings.Fields(".csv .tsv .json .jsonl .ndjson .parquet")
	packedExtensions = strings.Fields(".gz .bz2 .zst .zstd .zip")
	otherExtensions  = strings.Fields(`.md .rst .pdf .doc .docx .png .jpg .jpeg .gif .svg .webp .ico .css
		.py .pyc .ipynb .r .js .mjs .ts .go .rs .sol .sh .bat .ps1 .graphql .gql .yaml .yml .toml .ini .cfg .lock .mod .sum .crc .md5 .sha256`)
)

// extension leaves out those of packing.
func (o origin) extension() string {
	name := strings.ToLower(o.name())
	for slices.Contains(packedExtensions, filepath.Ext(name)) {
		name = strings.TrimSuffix(name, filepath.Ext(name))
	}
	return filepath.Ext(name)
}

// whyNotRead returns why the name alone shows that there are no rows to read, or "".
func (x *Export) whyNotRead(o origin, isFolder bool) string {
	name := o.name()
	switch m := x.selection.Kinds[strings.ToLower(name)]; {
	case m != nil && m.kind == omitted:
		m.used = true
		return "--kind " + m.text + " leaves it out"
	case o.named:
	case strings.HasPrefix(name, "._"), name == "__MACOSX":
		return "it is macOS's own"
	case strings.HasPrefix(name, ".") && (isFolder || !slices.Contains(tableExtensions, o.extension())):
		return "it is hidden"
	case !isFolder && slices.Contains(otherExtensions, o.extension()):
		return "it is no table, by its name"
	}
	return ""
}

var (
	jsonStart = regexp.MustCompile(`^(\{|\[\s*([\[\]{"]|$))`)
	notText   = regexp.MustCompile(`[\x00-\x08\x0e-\x19]`)
	// wideNumber is an amount, a price or a word of a log. A time in milliseconds has 13 digits.
	wideNumber = regexp.MustCompile(`(^|[^\w.])\d{14,}\b|(0{16}|f{16})[0-9a-f]{8}`)
	numbersRow = regexp.MustCompile(`^[\[\s]*("?-?\d+"? *[,;\t|] *){3}"?-?\d+`)
	tickList   = regexp.MustCompile(`(?i)liquidity_?net`)
	failure    = regexp.MustCompile(`(?i)\berror\b|rate.?limit|too many requests|bad gateway|timed? ?out|unavailable|forbidden|unauthorized|not found`)
)

// wayPast names the flag that leaves a file out.
func wayPast(o origin) string { return fmt.Sprintf("leave it out with --kind %q", o.name()+"=ignore") }

// looksLikeRows reports whether text has the numbers of a history. A pool's state has them too, and is none.
func looksLikeRows(head []byte) bool {
	const few = 3
	return numbersRow.Match(head) || len(wideNumber.FindAllIndex(head, few)) == few && !tickList.Match(head)
}

// doubtAbout returns why a file in which no event was found cannot be passed over, or "".
func doubtAbout(o origin, head []byte) string {
	extension := o.extension()
	first, _, _ := bytes.Cut(head, []byte("\n"))
	switch {
	case notText.Match(head):
		return "it is not text, and may hold them in a format that is not read"
	case looksLikeRows(head):
		return "it has numbers like theirs"
	case len(head) == 0 && extension == ".json": // A table without rows is "[]".
		return "it may be what a failed request left of a page"
	case len(head) == 0, jsonStart.Match(head):
	case slices.Contains(tableExtensions, extension) && (strings.Contains(extension, "json") || head[0] == '<' || !bytes.ContainsAny(head, delimiters)),
		failure.Match(first):
		return "it may be an error that was saved in place of a page"
	}
	return ""
}
