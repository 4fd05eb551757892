package export

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/internal/jsontree"
)

// origin is how a file or a folder came to be read.
type origin struct {
	path string
	// names are those of its folders, as far as they are the export's, and last its own.
	names []string
	// named is set if the user gave this very path, so that it must hold events.
	named bool
}

func given(path string) origin {
	whole, err := filepath.Abs(path)
	if err != nil {
		whole = path
	}
	return origin{path, []string{filepath.Base(filepath.Dir(whole)), filepath.Base(whole)}, true}
}

// member returns the origin of an entry of a folder or an archive. Its name may have slashes.
func (o origin) member(name string) origin {
	names := strings.FieldsFunc(name, func(r rune) bool { return r == '/' })
	return origin{path: filepath.Join(o.path, name), names: slices.Concat(o.names, names)}
}

func (o origin) name() string { return o.names[len(o.names)-1] }

var (
	tableWord = regexp.MustCompile(`mint|burn|collect|donat`)
	// A folder is named for many things, so only a whole word counts.
	folderWord = regexp.MustCompile(`(^|[^a-zA-Z])(?i:mint|burn|collect|swap|donate|donation|transfer|approval)[sS]?($|[^a-zA-Z])|(Mint|Burn|Collect|Donate)s?($|[^a-z])`)
)

// table returns the name that tells what the rows are: the file's, or else the nearest folder's that does.
func (o origin) table() string {
	if !tableWord.MatchString(jsontree.Fold(o.name())) {
		for _, name := range slices.Backward(o.names) {
			if folderWord.MatchString(name) {
				return name
			}
		}
	}
	return o.name()
}

func (x *Export) readPath(ctx context.Context, o origin) error {
	info, err := os.Stat(o.path)
	if why := x.whyNotRead(o, err == nil && info.IsDir()); why != "" {
		x.passOver(o, why)
		return nil
	}
	switch {
	case err != nil:
		return fmt.Errorf("%s: %w", o.path, errors.Unwrap(err))
	case !x.isNew(o.path):
		return nil
	case info.IsDir():
		return x.readFolder(ctx, o)
	case !info.Mode().IsRegular() && !o.named:
		return fmt.Errorf("%s: it is not a regular file: name it itself, or move it out of the export", o.path)
	}
	if err := x.readFile(ctx, o); err != nil {
		return fmt.Errorf("%s: %w", o.path, err)
	}
	return nil
}

// isNew reports whether a file or a folder is met for the first time, under any name.
func (x *Export) isNew(path string) bool {
	target, err := filepath.Abs(path)
	if err == nil {
		target, err = filepath.EvalSymlinks(target)
	}
	if err != nil { // A pipe has no path.
		return true
	}
	seen := x.visited[target]
	x.visited[target] = true
	return !seen
}

func (x *Export) readFolder(ctx context.Context, o origin) error {
	if o.named {
		o.names = o.names[1:] // What is above it is not the export's.
	}
	entries, err := os.ReadDir(o.path)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if err := x.readPath(ctx, o.member(entry.Name())); err != nil {
			return err
		}
	}
	return ctx.Err()
}
