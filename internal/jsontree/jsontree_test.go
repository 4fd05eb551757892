package jsontree

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestValuesKeepTheirDigitsAndPlace(t *testing.T) {
	roots, err := Parse([]byte("{}\r\n{\"a\": [null,\n {\"b\": 123456789012345678901234567890}]}\n"), 10)
	require.NoError(t, err)
	require.Len(t, roots, 2)
	b := roots[1].Children[0].Children[1].Children[0]
	require.Equal(t, "123456789012345678901234567890", b.Text)
	require.EqualError(t, b.Wrap(errors.New("bad")), "line 3: a[1].b: bad")
}

func TestErrorsNameThePlace(t *testing.T) {
	for text, want := range map[string]string{
		"{\n  \"a\": x}":                      "line 2, column 8: invalid character 'x'",
		"\n{\"a\": [1,":                       "line 2, column 1: the JSON that starts here is cut short",
		"[1,\n2,\n]":                          "line 3, column 1: invalid character ']'",
		strings.Repeat("[", 40):               "nested deeper than the limit",
		"[" + strings.Repeat("1,", 60) + "1]": "more than the limit of 50 values",
	} {
		_, err := Parse([]byte(text), 50)
		require.ErrorContains(t, err, want)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(`{"a":[1,true,null,"x"]} 2`))
	f.Add([]byte(`{}, `))
	f.Fuzz(func(t *testing.T, text []byte) {
		if roots, err := Parse(text, 1000); err == nil && len(roots) == 1 {
			require.True(t, json.Valid(text))
		}
	})
}
