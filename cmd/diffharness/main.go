// Command diffharness shows whether an implementation of Uniswap v3 or v4 is exact
// to the wei, and finds the shortest sequence that shows it is not.
package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/viper"
)

// The exit codes.
const (
	exitPass = iota
	exitFail
	exitUsage
	exitInconclusive
)

var ballast []byte //nolint:unused // See main.

func main() {
	// The live heap is a few megabytes and the EVM makes garbage fast, so the
	// collector would run all the time. It counts this, which is never touched
	// and so takes no memory, as live.
	ballast = make([]byte, 32<<20)

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	// A second Ctrl-C ends the process at once. One that follows at once is the first again, as a launcher passes it on.
	context.AfterFunc(ctx, func() { time.AfterFunc(300*time.Millisecond, stop) })
	os.Exit(execute(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

// app is one run of the command line.
type app struct {
	stdout, stderr io.Writer
	config         *viper.Viper
	progress       *progress
	args           []string
	// typed holds the flags that are on the command line itself.
	typed map[string]bool
	// notes are for the report, about what the user gave.
	notes []string
	// code is the exit code, unless the command returns an error.
	code int
}

func execute(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	a := &app{stdout: stdout, stderr: stderr, args: args, config: viper.New(), typed: map[string]bool{}}
	root := a.rootCommand()
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	err := root.ExecuteContext(ctx)
	if a.progress.stop(); err != nil {
		fmt.Fprintln(stderr, "diffharness:", printable(withoutURLs(err.Error())))
		return exitUsage
	}
	return a.code
}
