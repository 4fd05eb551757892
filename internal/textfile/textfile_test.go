package textfile

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func save(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "in.txt")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestEveryEncodingGivesTheSameText(t *testing.T) {
	for name, content := range map[string]string{
		"plain":            "{é",
		"marked UTF-8":     "\xef\xbb\xbf{é",
		"UTF-16LE":         "\xff\xfe{\x00\xe9\x00",
		"UTF-16BE":         "\xfe\xff\x00{\x00\xe9",
		"UTF-16LE no mark": "{\x00\xe9\x00",
		"UTF-16BE no mark": "\x00{\x00\xe9",
		"UTF-32LE":         "\xff\xfe\x00\x00{\x00\x00\x00\xe9\x00\x00\x00",
	} {
		text, err := Read(save(t, content), 1<<20)
		require.NoError(t, err, name)
		require.Equal(t, "{é", string(text), name)
	}
}

func TestErrorsNameTheFile(t *testing.T) {
	path := save(t, string(make([]byte, 1<<20+1)))
	_, err := Read(path, 1<<20)
	require.EqualError(t, err, path+": larger than the limit of 1 MiB")
	_, err = Read(path+".gone", 1<<20)
	require.ErrorIs(t, err, os.ErrNotExist)
	require.ErrorContains(t, err, path)
}

func TestPositionCountsCharacters(t *testing.T) {
	line, column := Position([]byte("a\r\néb"), 5)
	require.Equal(t, [2]int{2, 2}, [2]int{line, column})
}
