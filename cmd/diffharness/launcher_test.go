//go:build unix

package main

import (
	"bufio"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/internal/testenv"
)

// launcher returns a command that runs npm's launcher, with a shell script in place of the binary.
func launcher(t *testing.T, script string, args ...string) *exec.Cmd {
	t.Helper()
	if _, err := exec.LookPath("node"); err != nil {
		testenv.Missing(t, "Node.js is not installed")
	}
	source, err := os.ReadFile(testenv.Root("npm", "diffharness.js"))
	require.NoError(t, err)
	dir := t.TempDir()
	write(t, filepath.Join(dir, "diffharness.js"), string(source))
	write(t, filepath.Join(dir, "node_modules/@uniswap/v3-core/package.json"), "{}")
	if script != "" {
		require.NoError(t, os.WriteFile(filepath.Join(dir, "diffharness"), []byte("#!/bin/sh\n"+script), 0o700))
	}
	return exec.CommandContext(t.Context(), "node", append([]string{filepath.Join(dir, "diffharness.js")}, args...)...)
}

func TestTheLauncherPassesOnArgumentsAndTheExitCode(t *testing.T) {
	cmd := launcher(t, `echo "$1|$NODE_PATH"; exit 3`, "a 'b'")
	output, _ := cmd.Output()
	require.Regexp(t, `^a 'b'\|.*node_modules\n$`, string(output))
	require.Equal(t, exitInconclusive, cmd.ProcessState.ExitCode())

	cmd = launcher(t, "")
	output, _ = cmd.CombinedOutput()
	require.Contains(t, string(output), "is not installed")
	require.Equal(t, exitUsage, cmd.ProcessState.ExitCode())
}

func TestTheLauncherPassesOnSignalsBothWays(t *testing.T) {
	cmd := launcher(t, `trap 'exit 3' TERM; echo ready; while :; do sleep 0.05; done`)
	stdout, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	require.True(t, bufio.NewScanner(stdout).Scan())
	require.NoError(t, cmd.Process.Signal(syscall.SIGTERM))
	require.EqualError(t, cmd.Wait(), "exit status 3")

	require.EqualError(t, launcher(t, "kill -KILL $$").Run(), "signal: killed")
	require.Error(t, launcher(t, "kill -PIPE $$").Run())
}

func TestAReleasesPackagesInstallWithoutAScript(t *testing.T) {
	root := t.TempDir()
	for _, name := range []string{".ci/npm-package", "package.json"} {
		text, err := os.ReadFile(testenv.Root(name))
		require.NoError(t, err)
		write(t, filepath.Join(root, name), string(text))
	}
	write(t, filepath.Join(root, "dist/npm/.keep"), "")
	write(t, filepath.Join(root, "stage/npm/diffharness.js"), "")
	manifest := func(file string, args ...string) string {
		output, err := exec.CommandContext(t.Context(), "node", append([]string{root + "/.ci/npm-package", "1.2.3", root + "/stage"}, args...)...).CombinedOutput()
		require.NoError(t, err, "%s", output)
		output, err = exec.CommandContext(t.Context(), "tar", "-xOzf", filepath.Join(root, "dist/npm", file), "package/package.json").Output()
		require.NoError(t, err)
		require.NotContains(t, string(output), "scripts")
		return strings.Join(strings.Fields(string(output)), "")
	}
	require.Contains(t, manifest("diffharness-win32-x64-1.2.3.tgz", "windows/amd64"), `"os":["win32"],"cpu":["x64"]`)
	require.Contains(t, manifest("diffharness-1.2.3.tgz", "--launcher", "linux/arm64"), `{"@uniswap/v3-core":"1.0.1"},"optionalDependencies":{"diffharness-linux-arm64":"1.2.3"}`)
}
