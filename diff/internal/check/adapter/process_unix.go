//go:build unix

package adapter

import (
	"os"
	"os/exec"
	"syscall"
)

// shell runs the command in a process group of its own, and returns a function
// that kills the group. A watcher in the group does the same once its pipe from
// us closes, which covers our being killed.
func shell(command string) (*exec.Cmd, func(), error) {
	watched, lifeline, err := os.Pipe()
	if err != nil {
		return nil, nil, err
	}
	const script = `(read -r _ <&3; kill -s KILL 0) >/dev/null 2>&1 </dev/null & exec sh -c "$1" 3<&-`
	cmd := exec.Command("sh", "-c", script, "sh", command)
	cmd.ExtraFiles, cmd.SysProcAttr = []*os.File{watched}, &syscall.SysProcAttr{Setpgid: true}
	return cmd, func() {
		if cmd.Process != nil {
			_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // The watcher keeps the group's number ours.
		}
		_, _ = watched.Close(), lifeline.Close()
	}, nil
}
