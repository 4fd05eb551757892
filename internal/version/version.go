// Package version tells which build of diffharness is running.
package version

import "runtime/debug"

// release is set by the release script, with the linker's -X flag.
var release string

// String returns the release's version, else the one that the go command
// stamped from the checkout, else "devel".
func String() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
