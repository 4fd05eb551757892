package adapter

import (
	"os/exec"
	"strconv"
	"syscall"
)

// shell runs the command with cmd.exe, and returns a function that kills all that it started.
func shell(command string) (*exec.Cmd, func(), error) {
	cmd := exec.Command("cmd")
	cmd.SysProcAttr = &syscall.SysProcAttr{CmdLine: `cmd /S /C "` + command + `"`}
	return cmd, func() {
		if cmd.Process != nil {
			_ = exec.Command("taskkill", "/T", "/F", "/PID", strconv.Itoa(cmd.Process.Pid)).Run()
		}
	}, nil
}
