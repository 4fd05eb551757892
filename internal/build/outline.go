package build

import "regexp"

// member is a function, a modifier or a variable, whose getter is code too.
type member struct {
	name       string
	start, end int
}

// token matches comments, strings, words and the marks that give a source its shape.
var token = regexp.MustCompile(`//.*|/\*(?s:.*?)\*/|"(?:[^"\\]|\\(?s:.))*"|'(?:[^'\\]|\\(?s:.))*'|[\w$]+|=>|[{}();=]`)

// outline returns the members of a Solidity source's contracts, and its free
// functions, in order. Few builds keep the syntax tree, so it reads the text.
func outline(source string) (members []member) {
	var (
		words []string // of the declaration, outside brackets and up to any =
		start = -1
		depth int
		// valued tells that the declaration's = has been passed.
		valued bool
	)
	reset := func() { words, start, valued = nil, -1, false }
	for _, at := range token.FindAllStringIndex(source, -1) {
		text := source[at[0]:at[1]]
		if text[0] == '/' || text[0] == '"' || text[0] == '\'' {
			continue
		}
		if start < 0 {
			start = at[0]
		}
		switch {
		case text == "{" && depth == 0 && opensContract(words), text == "}" && depth == 0:
			reset()
		case text == "{", text == "(":
			if depth++; depth == 1 && !valued {
				words = append(words, text)
			}
		case text == ")", text == "}" && (depth > 1 || valued):
			depth = max(depth-1, 0)
		case text == "}", text == ";" && depth == 0:
			members = append(members, member{memberName(words, text == "}"), start, at[1]})
			depth = 0
			reset()
		case depth > 0 || valued:
		case text == "=":
			valued = true
		default:
			words = append(words, text)
		}
	}
	return members
}

func opensContract(words []string) bool {
	return len(words) > 0 && (words[0] == "contract" || words[0] == "library" || words[0] == "interface" || words[0] == "abstract")
}

func memberName(words []string, hasBody bool) string {
	switch {
	case len(words) < 2:
		return ""
	case !hasBody:
		return words[len(words)-1]
	case words[0] == "function" && words[1] == "(":
		return "fallback"
	case words[0] == "function", words[0] == "modifier":
		return words[1]
	}
	return words[0] // A constructor, a fallback or a receive.
}
