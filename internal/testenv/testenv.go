// Package testenv finds what tests need from outside the module, and skips a
// test with a message when it is missing. Under .ci/run nothing may be missing.
package testenv

import (
	"flag"
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

// Data returns a path inside the folder of outside data that
// DIFFHARNESS_TESTDATA names.
func Data(tb testing.TB, elem ...string) string {
	tb.Helper()
	root := os.Getenv("DIFFHARNESS_TESTDATA")
	if root == "" {
		tb.Skip("DIFFHARNESS_TESTDATA is not set: this test reads outside data")
	}
	return filepath.Join(append([]string{root}, elem...)...)
}

// Root returns a path inside the checkout.
func Root(elem ...string) string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(append([]string{filepath.Dir(file), "..", ".."}, elem...)...)
}

// Package returns a path inside the npm packages that .ci/package.json pins.
func Package(tb testing.TB, elem ...string) string {
	tb.Helper()
	path := Root(append([]string{".ci", "node_modules"}, elem...)...)
	if _, err := os.Stat(path); err != nil {
		Missing(tb, filepath.Join(elem...)+" is not installed: run `npm ci --prefix .ci`")
	}
	return path
}

// Foundry returns the path of a Foundry binary: "forge" or "anvil".
func Foundry(tb testing.TB, name string) string {
	tb.Helper()
	return Package(tb, "@foundry-rs", name+"-"+runtime.GOOS+"-"+runtime.GOARCH, "bin", name)
}

// Missing skips a test for want of a tool, or fails it where
// DIFFHARNESS_TESTS_STRICT promises that every tool is there.
func Missing(tb testing.TB, message string) {
	tb.Helper()
	if os.Getenv("DIFFHARNESS_TESTS_STRICT") != "" {
		tb.Fatal(message)
	}
	tb.Skip(message)
}

// Seeded runs a package's tests with rapid's seed fixed, unless -rapid.seed gives another.
func Seeded(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}
