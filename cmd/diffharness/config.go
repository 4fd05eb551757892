package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/diffharness/diffharness/internal/jsontree"
	"github.com/diffharness/diffharness/internal/textfile"
)

const (
	envPrefix     = "DIFFHARNESS_"
	maxConfigSize = 1 << 20
)

// defaultConfigs are looked for in the working folder. They are not taken for
// output, as "diffharness.json" might be.
var defaultConfigs = []string{".diffharness.yaml", ".diffharness.yml", ".diffharness.toml", ".diffharness.json"}

// configure fills each flag that is not on the command line from its
// DIFFHARNESS_ variable, or else from the config file. Values pass through the
// flag's own parser, so that they are checked alike.
func (a *app) configure(cmd *cobra.Command) (err error) {
	if err := cmp.Or(a.checkTyped(cmd), checkVariables(cmd.Root())); err != nil {
		return err
	}
	typed, _ := cmd.Flags().GetString("config")
	path := cmp.Or(typed, os.Getenv(variable("config")))
	if found := existing(defaultConfigs); path == "" && len(found) > 1 {
		return fmt.Errorf("%s are both here: remove one, or choose with --config", strings.Join(found[:2], " and "))
	} else if path == "" && len(found) == 1 {
		path = found[0]
	}
	if path != "" {
		if err := a.readConfig(path, cmd); err != nil {
			return err
		}
	}
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		// DIFFHARNESS_VERSION is more likely a CI script's own than a wish to see ours.
		if flag.Name != "version" && flag.Name != "help" {
			err = cmp.Or(err, a.fill(cmd.Flags(), flag, path))
		}
	})
	return err
}

func variable(flag string) string {
	return envPrefix + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// fill sets one flag from its variable and from the config file at path.
func (a *app) fill(flags *pflag.FlagSet, flag *pflag.Flag, path string) error {
	type source struct {
		name   string
		values []string
	}
	var sources []source
	if value := os.Getenv(variable(flag.Name)); value != "" {
		sources = append(sources, source{variable(flag.Name), []string{value}})
	}
	if _, isList := a.config.Get(flag.Name).([]any); isList {
		sources = append(sources, source{path, a.config.GetStringSlice(flag.Name)})
	} else if slices.Contains(a.config.AllKeys(), flag.Name) && (a.config.IsSet(flag.Name) || namesInput(flag.Name)) {
		sources = append(sources, source{path, []string{a.config.GetString(flag.Name)}})
	}
	for _, s := range sources {
		if flag.Changed && !accumulates(flag.Name) {
			break
		}
		if err := checkValues(flag, s.values); err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
		for _, value := range s.values {
			if err := flags.Set(flag.Name, value); err != nil {
				return fmt.Errorf("%s: %w", s.name, err)
			}
		}
	}
	return nil
}

func (a *app) readConfig(path string, cmd *cobra.Command) error {
	text, err := textfile.Read(path, maxConfigSize)
	if err != nil {
		return err
	}
	format := cmp.Or(strings.TrimPrefix(strings.ToLower(filepath.Ext(path)), "."), "yaml")
	a.config.SetConfigType(format)
	if err := cmp.Or(a.config.ReadConfig(bytes.NewReader(text)), checkKeysOnce(format, text)); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	var unused []string
	for _, key := range slices.Sorted(slices.Values(a.config.AllKeys())) {
		if !slices.Contains(flagNames(cmd.Root()), key) {
			return fmt.Errorf("%s: %q is not the name of a flag", path, key)
		}
		switch value := a.config.Get(key).(type) {
		case float64:
			if value >= 1<<53 {
				return fmt.Errorf("%s: %q is too large to be read exactly as a number: put it in quotes", path, key)
			}
		case map[string]any:
			return fmt.Errorf("%s: %q takes a value, not a section", path, key)
		}
		if cmd.Flag(key) == nil && cmd.Name() != "merge" {
			unused = append(unused, key)
		}
	}
	if len(unused) > 0 {
		a.note("These keys of %s are for other commands, and were not used: %s.", path, strings.Join(unused, ", "))
	}
	return nil
}

// checkKeysOnce refuses a key that a JSON file has twice, as the parsers of the other formats do.
func checkKeysOnce(format string, text []byte) error {
	if format != "json" {
		return nil
	}
	roots, err := jsontree.Parse(text, maxConfigSize)
	seen := map[string]bool{}
	for _, root := range roots {
		for _, n := range root.Children {
			key := strings.ToLower(n.Key)
			if seen[key] {
				return n.Wrap(errors.New("the key is given twice"))
			}
			seen[key] = true
		}
	}
	return err
}

func existing(paths []string) []string {
	return slices.DeleteFunc(slices.Clone(paths), func(path string) bool {
		_, err := os.Stat(path)
		return err != nil
	})
}
