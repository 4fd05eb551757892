package node

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// redactor takes every part of a URL that could be a key out of a text.
// Providers put keys in the path, the query, the user and the host, and quote
// them in their errors.
type redactor []string

// minSecret spares short parts such as "v2", which would garble a message.
const minSecret = 5

func newRedactor(u *url.URL) (secrets redactor) {
	password, _ := u.User.Password()
	parts := []string{u.Host, u.Hostname(), u.User.Username(), password}
	if u.User != nil {
		parts = append(parts, base64.StdEncoding.EncodeToString([]byte(u.User.Username()+":"+password)))
	}
	parts = slices.Concat(parts, strings.Split(u.Hostname(), ".")[:1], strings.Split(u.Path, "/"), strings.Split(u.EscapedPath(), "/"))
	for pair := range strings.SplitSeq(u.RawQuery, "&") {
		value := pair[strings.Index(pair, "=")+1:]
		unescaped, _ := url.QueryUnescape(value)
		parts = append(parts, value, unescaped)
	}
	secrets = slices.DeleteFunc(parts, func(part string) bool { return len(part) < minSecret })
	slices.SortFunc(secrets, func(a, b string) int { return cmp.Compare(len(b), len(a)) })
	return secrets
}

var anyURL = regexp.MustCompile(`(?i)\bhttps?://[^\s"')]+`)

// apply also cuts the text short, which it may only do afterwards.
func (r redactor) apply(text string) string {
	text = anyURL.ReplaceAllString(text, "<URL>")
	for _, secret := range r {
		text = regexp.MustCompile("(?i)"+regexp.QuoteMeta(strings.ToValidUTF8(secret, "\uFFFD"))).ReplaceAllString(text, "<redacted>")
	}
	return fmt.Sprintf("%.500s", text)
}
