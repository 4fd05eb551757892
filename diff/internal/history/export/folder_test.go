package export

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"context"
	"encoding/base64"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// swapsIn returns a table with one synthetic swap in a block.
func swapsIn(block int) string {
	return fmt.Sprintf("block_number,amount0,amount1,sqrtPriceX96\n%d,2,-3,4\n", block)
}

// bzipped is swapsIn(2), packed by bzip2, which Go can only read.
func bzipped(tb testing.TB) string {
	data, err := base64.StdEncoding.DecodeString("QlpoOTFBWSZTWY/KUd4AAAvbgAAQAAZ9IEBAui++ACAAUKNDQAAADVPSNH6iMQHpqPUJ0BYyPwSU4a0jz3EKfGVbQg9wgu0w9fXs4olR+LuSKcKEhH5SjvA=")
	require.NoError(tb, err)
	return string(data)
}

// zipOf takes names and contents in turn.
func zipOf(tb testing.TB, members ...string) string {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for i := 0; i < len(members); i += 2 {
		member, err := w.Create(members[i])
		require.NoError(tb, err)
		_, err = io.WriteString(member, members[i+1])
		require.NoError(tb, err)
	}
	require.NoError(tb, w.Close())
	return out.String()
}

func tarOf(tb testing.TB, name, text string) string {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	require.NoError(tb, w.WriteHeader(&tar.Header{Name: name, Size: int64(len(text))}))
	_, err := io.WriteString(w, text)
	require.NoError(tb, err)
	require.NoError(tb, w.Close())
	return out.String()
}

func TestAPartIsReadWhateverItsNameOrPacking(t *testing.T) {
	part := swapsIn(2)
	for name, text := range map[string]string{
		"b.csv.zip": zipOf(t, "in/b.csv", part, "__MACOSX/in/._b.csv", "\x00", "README.md", "words"),
		"c.zip":     zipOf(t, "b.csv.gz", zipped(part)),
		"b.csv.bz2": bzipped(t),
		"b.tgz":     zipped(tarOf(t, "./b.csv", part)),
		"b.csv.1":   part,
		"b.dat":     part,
		"b.zst":     zstdOf(part),
		".b.csv":    part,
	} {
		got, _, err := read(t, map[string]string{"a.csv": swapsIn(1), name: text})
		require.NoError(t, err, name)
		require.Len(t, got, 2, name)
	}
}

func TestALinkIsFollowedAndAFileReadOnce(t *testing.T) {
	dir, other := t.TempDir(), t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(other, "b.csv"), []byte(swapsIn(2)), 0o600))
	for name, target := range map[string]string{"more": other, "again": other, "loop": dir} {
		require.NoError(t, os.Symlink(target, filepath.Join(dir, name)))
	}
	x, err := Read(t.Context(), []string{dir, dir}, Selection{})
	require.NoError(t, err)
	defer x.Close()
	require.EqualValues(t, 1, x.Rows)
}

func TestAFileThatMayHoldRowsIsNotPassedOver(t *testing.T) {
	const wide = "100000000000000000007"
	whole := zipped(swapsIn(2))
	for _, test := range [][3]string{
		{"b.csv.xz", "\xfd7zXZ\x00", "xz is not read"},
		{"b.db", "SQLite format 3\x00", "SQLite is not read: save each table, as with sqlite3 -header -csv"},
		{"b.duckdb", "12345678DUCK\x00", `EXPORT DATABASE 'FOLDER' (FORMAT parquet); or leave it out with --kind "b.duckdb=ignore"`},
		{"b.zst", zstdOf("event,block,note\n" + strings.Repeat("Transfer,1,"+strings.Repeat("a", 1<<16)+"\n", 512)), "unpacks past the limit"},
		{"b.xlsx", zipOf(t, "[Content_Types].xml", "<Types/>"), "a spreadsheet is not read"},
		{"b.zip", zipOf(t, "c.zip", zipOf(t, "d.csv", swapsIn(2))), "from another archive"},
		{"b.zip", zipOf(t, "c.csv", swapsIn(2)+"3,1.5,1,1"), "b.zip: c.csv: line 3"},
		{"b.csv.gz", whole[:len(whole)-6], "unexpected EOF"},
		{"b.gz", zipped(zipped(zipped(zipped(zipped(swapsIn(2)))))), "nested deeper than the limit"},
		{"b.gz", zipped(strings.Repeat("\n", headSize) + swapsIn(2)), "more blank space than the limit"},
		{"b.gz", zipped("event,block,note\n" + strings.Repeat("Transfer,1,"+strings.Repeat("a", 1<<16)+"\n", 512)), "unpacks past the limit"},
		{"b.zip", zipOf(t, "c.csv", strings.Repeat("\n", 2*freeBytes)), "unpacks past the limit"},
		{"b.tgz", zipped(tarOf(t, "c.md", strings.Repeat("\n", 2*freeBytes))), "unpacks past the limit"},
		{"b.pickle", "\x80\x04\x95\x00\x00", "read_pickle"},
		{"b.bin", "\x81\x04\x95\x00\x00", "it is not text"},
		{"xab", "2,2,-3,4\n", "numbers like theirs"},
		{"b.sql", "INSERT INTO swaps VALUES (2, " + wide + ", -" + wide + ", " + wide + ");", "numbers like theirs"},
		{"b.json", `[["2", "` + wide + `", "` + wide + `", "` + wide + `"]]`, "numbers like theirs"},
		{"b.json", "<html><h1>502</h1></html>", "an error that was saved"},
		{"b.json", "", "a failed request"},
		{"b.csv", "Slow down", "an error that was saved"},
		{"page2", "Too Many Requests", "an error that was saved"},
		{"b.json", `{"jsonrpc":"2.0","id":1,"error":{"code":-32005,"message":"too wide"}}`, `saved error, so rows may be missing ("too wide")`},
		{"b.json", `[{"id":1,"result":[]},{"id":2,"error":"busy"}]`, `("busy")`},
		{"b.json", `{"jsonrpc":"2.0","id":1,"result":null}`, "saved error"},
		{"b.json", `{"status":"0","message":"NOTOK","result":"Bad key"}`, `("Bad key")`},
		{"b.json", `{"errors":[{"message":"behind"}],"data":{"swaps":[{"block":2,"amount0":2,"amount1":-3,"sqrtPriceX96":4}]}}`, `("behind")`},
		{"b.json", `{"pages":[{"code":429,"message":"later"}]}`, `("later")`},
	} {
		_, _, err := read(t, map[string]string{"a.csv": swapsIn(1), test[0]: test[1]})
		require.ErrorContains(t, err, test[0]+": ", test[2])
		require.ErrorContains(t, err, test[2])
	}
}

func TestWhatIsPlainlyNoDataIsNamedAsPassedOver(t *testing.T) {
	for name, text := range map[string]string{
		"README.md": "| block | amount0 |", "_SUCCESS": "", ".DS_Store": "\x00", ".git/HEAD": "ref", "run.log": "[INFO] done",
		"tokens.csv": "symbol,decimals\nABC,18\n", "query.sql": "select * from swaps where block > 12000000",
		"last.json": `{"status":"0","message":"No records found","result":[],"error":null}`,
	} {
		_, x, err := read(t, map[string]string{"a.csv": swapsIn(1), name: text})
		require.NoError(t, err, name)
		require.Len(t, x.Files, 2, name)
		require.NotEmpty(t, x.Files[0].PassedOver+x.Files[1].PassedOver, name)
	}
}

// endless is rows that are no events, which cancel a context once they are read.
type endless struct{ cancel func() }

func (e endless) Read(p []byte) (int, error) {
	e.cancel()
	return copy(p, strings.Repeat("Transfer,1\n", len(p))), nil
}

func TestReadingRowsThatAreNoEventsCanBeInterrupted(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	x := newExport(Selection{})
	defer x.Close()
	in := io.MultiReader(strings.NewReader("event,block\n"+strings.Repeat("Transfer,1\n", headSize)), endless{cancel})
	require.ErrorIs(t, x.readStream(ctx, given("pipe"), in, nil), context.Canceled)
	require.NotZero(t, x.Omitted[foreign])
}
