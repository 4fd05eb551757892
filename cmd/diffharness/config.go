package main

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/diffharness/diffharness/internal/textfile"
)

const (
	envPrefix     = "DIFFHARNESS"
	maxConfigSize = 1 << 20
)

// defaultConfigs are looked for in the working folder. They are not taken for
// output, as "diffharness.json" might be.
var defaultConfigs = []string{".diffharness.yaml", ".diffharness.yml", ".diffharness.toml", ".diffharness.json"}

// configure fills each flag that is not on the command line from its
// DIFFHARNESS_ variable, or else from the config file. Values pass through the
// flag's own parser, so that they are checked alike.
func (a *app) configure(cmd *cobra.Command) (err error) {
	cmd.Flags().Visit(func(flag *pflag.Flag) { a.typed[flag.Name] = true })
	a.config.SetEnvPrefix(envPrefix)
	a.config.SetEnvKeyReplacer(strings.NewReplacer("-", "_"))
	a.config.AutomaticEnv()
	path, _ := cmd.Flags().GetString("config")
	if path = cmp.Or(path, a.config.GetString("config"), firstExisting(defaultConfigs)); path != "" {
		if err := a.readConfig(path, cmd.Root()); err != nil {
			return err
		}
	}

	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		// DIFFHARNESS_VERSION is more likely a CI script's own than a wish to see ours.
		if err != nil || flag.Changed || flag.Name == "version" || flag.Name == "help" || !a.config.IsSet(flag.Name) {
			return
		}
		values := []string{a.config.GetString(flag.Name)}
		if _, isList := a.config.Get(flag.Name).([]any); isList {
			values = a.config.GetStringSlice(flag.Name)
		}
		origin := envPrefix + "_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		if os.Getenv(origin) == "" {
			origin = path
		}
		for _, value := range values {
			if failure := cmd.Flags().Set(flag.Name, value); failure != nil {
				err = fmt.Errorf("%s: %w", origin, failure)
			}
		}
	})
	return err
}

func (a *app) readConfig(path string, root *cobra.Command) error {
	text, err := textfile.Read(path, maxConfigSize)
	if err != nil {
		return err
	}
	a.config.SetConfigType(cmp.Or(strings.TrimPrefix(strings.ToLower(filepath.Ext(path)), "."), "yaml"))
	if err := a.config.ReadConfig(bytes.NewReader(text)); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	commands := append(root.Commands(), root)
	for _, key := range slices.Sorted(slices.Values(a.config.AllKeys())) {
		if !slices.ContainsFunc(commands, func(c *cobra.Command) bool { return c.Flag(key) != nil }) {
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
	}
	return nil
}

func firstExisting(paths []string) string {
	for _, path := range paths {
		if _, err := os.Stat(path); err == nil {
			return path
		}
	}
	return ""
}
