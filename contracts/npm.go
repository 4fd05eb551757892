package contracts

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/diffharness/diffharness/internal/atomicfile"
)

type npmPackage struct{ name, version string }

func (p npmPackage) String() string { return p.name + "@" + p.version }

// tarball returns the name that `npm pack` gives the package's file.
func (p npmPackage) tarball() string {
	return strings.NewReplacer("@", "", "/", "-").Replace(p.name) + "-" + p.version + ".tgz"
}

// installed returns the folders in which Node would look for the package.
func (p npmPackage) installed() (dirs []string) {
	dir, err := os.Getwd()
	if err != nil {
		return nil
	}
	for previous := ""; dir != previous; previous, dir = dir, filepath.Dir(dir) {
		dirs = append(dirs, filepath.Join(dir, "node_modules", p.name))
	}
	for _, dir := range filepath.SplitList(os.Getenv("NODE_PATH")) {
		dirs = append(dirs, filepath.Join(dir, p.name))
	}
	return dirs
}

const packTimeout = 2 * time.Minute

// pack downloads the package's tarball to path.
func (p npmPackage) pack(ctx context.Context, path string) error {
	scratch, err := os.MkdirTemp("", "diffharness-npm-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)

	ctx, cancel := context.WithTimeout(ctx, packTimeout)
	defer cancel()
	// It runs in the working folder, where npm finds the project's .npmrc. The flags outrank what that says of packing.
	cmd := exec.CommandContext(ctx, "npm", "pack", p.String(), "--pack-destination", scratch, "--no-dry-run", "--ignore-scripts", "--loglevel=error", "--fetch-retries=1")
	cmd.WaitDelay = time.Second
	if output, err := cmd.CombinedOutput(); err != nil {
		firstLine, _, _ := bytes.Cut(output, []byte("\n"))
		return fmt.Errorf("npm pack: %w %s", err, firstLine)
	}
	tarball, err := os.ReadFile(filepath.Join(scratch, p.tarball()))
	if err != nil {
		return err
	}
	return atomicfile.Write(path, tarball)
}

// readTarball returns one file of a packed npm package.
func readTarball(path, name string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	unzipped, err := gzip.NewReader(f)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	for archive := tar.NewReader(unzipped); ; {
		header, err := archive.Next()
		if err != nil {
			return nil, fmt.Errorf("%s: looking for %s: %w", path, name, err)
		}
		if header.Name == "package/"+name {
			return io.ReadAll(io.LimitReader(archive, maxArtifactSize))
		}
	}
}
