package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/testenv"
	"github.com/diffharness/diffharness/internal/testpool"
)

const markup = "</title></svg><script>document.title='run'</script><img src=x> ]]> ```\n# & \"q\""

// markedUp saves the default pool with markup for names. With a digit, its first swap expects a wrong amount.
func markedUp(t *testing.T, wrongAmount string) string {
	pool := fixtures.Default()
	pool.Name, pool.Tokens[0].Symbol = markup, "<b>"
	text := string(pool.Marshal())
	if wrongAmount != "" {
		text = strings.Replace(text, `"amountSpecified": "10000000000000"`, `"amountSpecified": "10000000000000", "expect": {"amount0": "1000000000000`+wrongAmount+`"}`, 1)
	}
	return testpool.Write(t, "<i>pool.json", text)
}

// render returns a page's document as Chromium has built it.
func render(t *testing.T, path string) string {
	t.Helper()
	chromium, err := exec.LookPath("chromium")
	if err != nil {
		testenv.Missing(t, "chromium is not on the PATH")
	}
	page, err := filepath.Abs(path)
	require.NoError(t, err)
	args := []string{"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--user-data-dir=" + t.TempDir(), "--dump-dom", "file://" + page}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // It does not start as root otherwise.
	}
	dom, err := exec.CommandContext(t.Context(), chromium, args...).Output()
	require.NoError(t, err)
	return string(dom)
}

func TestThePageShowsTheVerdictAndKeepsMarkupAsText(t *testing.T) {
	inEmptyFolder(t)
	for code, want := range map[int][]string{
		0: {`<header class="pass">`, "Cumulative drift inside the nB band"},
		1: {`<header class="fail">`, `<tr class="differs"><td>amount0</td>`, "<mark>"},
	} {
		cli(t, code, "--depth 2 --steps 2000 --html report.html --pool", markedUp(t, strings.Repeat("1", code)))
		dom := render(t, "report.html")
		for _, text := range append(want, "&lt;script&gt;document.title='run'&lt;/script&gt;") {
			require.Contains(t, dom, text)
		}
		require.NotRegexp(t, `<(script|img|link|b|i)\b`, dom)
		require.Equal(t, 3, strings.Count(dom, "<svg"))
		require.Less(t, len(dom), 100_000)
	}
}
