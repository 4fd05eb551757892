package adapter

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"time"
)

const (
	// maxLine is the longest reply.
	maxLine = 16 << 20
	// maxStderr is how much of the end of standard error is kept.
	maxStderr = 2000
	// exitGrace is how long a process may take to exit, or to finish its last words.
	exitGrace = 500 * time.Millisecond
)

// The ways in which an exchange fails.
var (
	errHang  = errors.New("hang")
	errCrash = errors.New("crash")
	errFlood = fmt.Errorf("it flooded its output: more than %d bytes without the end of a line", maxLine)
)

// process is a running adapter, with all that it has started.
type process struct {
	cmd    *exec.Cmd
	stdin  *os.File
	lines  *bufio.Scanner
	stderr tail
	exited chan struct{}
	// kill may be called at any time, from any goroutine.
	kill    func()
	release func() bool
}

func start(ctx context.Context, command string) (*process, error) {
	// Pipes of our own can be closed under a blocked read or write.
	childIn, stdin, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer childIn.Close()
	stdout, childOut, err := os.Pipe()
	if err != nil {
		return nil, errors.Join(err, stdin.Close())
	}
	defer childOut.Close()

	cmd, killTree, err := shell(command)
	if err != nil {
		return nil, errors.Join(err, stdin.Close(), stdout.Close())
	}
	p := &process{cmd: cmd, stdin: stdin, lines: bufio.NewScanner(stdout), exited: make(chan struct{})}
	p.lines.Buffer(nil, maxLine)
	p.lines.Split(wholeLines)
	p.kill = sync.OnceFunc(func() {
		killTree()
		_, _ = stdin.Close(), stdout.Close()
	})
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = childIn, childOut, &p.stderr, exitGrace
	if err := cmd.Start(); err != nil {
		p.kill()
		return nil, err
	}
	p.release = context.AfterFunc(ctx, p.kill)
	go func() {
		_ = p.cmd.Wait() // ProcessState tells how it ended.
		close(p.exited)
		// What it left running may hold the pipes open.
		time.AfterFunc(exitGrace, p.kill)
	}()
	return p, nil
}

// exchange sends a line and returns the next, which is valid until the next call.
func (p *process) exchange(request []byte, timeout time.Duration) ([]byte, error) {
	watchdog := time.AfterFunc(timeout, p.kill)
	// If the process has gone, its last output may still say why.
	_, _ = p.stdin.Write(request)
	answered := p.lines.Scan()
	switch {
	case !watchdog.Stop():
		return nil, errHang
	case errors.Is(p.lines.Err(), bufio.ErrTooLong):
		return nil, errFlood
	case !answered:
		return nil, errCrash
	}
	return p.lines.Bytes(), nil
}

// wholeLines is bufio.ScanLines, but a line that a crash has cut short is none.
func wholeLines(data []byte, _ bool) (int, []byte, error) { return bufio.ScanLines(data, false) }

// stop asks the process to exit by closing its input, and then makes sure.
func (p *process) stop() {
	_ = p.stdin.Close()
	select {
	case <-p.exited:
	case <-time.After(exitGrace):
	}
	p.kill()
	p.release()
	<-p.exited
}

// lastWords returns the end of standard error, as a paragraph of a message.
func (p *process) lastWords() string {
	if text := strings.TrimSpace(p.stderr.String()); text != "" {
		return "Its standard error:\n" + text
	}
	return "It wrote nothing to standard error."
}

// tail keeps the end of what is written to it.
type tail struct {
	mu   sync.Mutex
	text []byte
}

func (t *tail) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.text = append(t.text, p[max(len(p)-maxStderr, 0):]...)
	t.text = t.text[:copy(t.text, t.text[max(len(t.text)-maxStderr, 0):])]
	return len(p), nil
}

func (t *tail) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return strings.ToValidUTF8(string(t.text), "")
}
