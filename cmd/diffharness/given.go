package main

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/common"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/diffharness/diffharness/diff"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/spelling"
)

// What the user gives is used or refused, never dropped. This file refuses what
// a flag's parser would let pass, and notes what does not apply.

// namesInput reports whether a flag says what is to be checked. An empty value,
// such as that of a variable which is not set, would leave that out in silence.
func namesInput(flag string) bool {
	return slices.Contains([]string{"contracts", "adapter", "pool", "rpc", "address", "regressions", "logs", "config", "sqrt-price", "state", "factory", "manager", "end", "decimals", "hook"}, flag)
}

// accumulates reports whether a flag's values on the command line, in its variable and in the config file all count.
func accumulates(flag string) bool { return flag == "regressions" || flag == "allow" }

// checkValues checks all that one source gives a flag.
func checkValues(flag *pflag.Flag, values []string) error {
	_, takesMany := flag.Value.(pflag.SliceValue)
	isBlank := func(value string) bool { return strings.TrimSpace(value) == "" }
	switch {
	case namesInput(flag.Name) && (slices.ContainsFunc(values, isBlank) || len(values) == 0 && !takesMany):
		return fmt.Errorf("--%s is empty: give it a value, or leave it out", flag.Name)
	case !takesMany && len(slices.Compact(slices.Clone(values))) > 1:
		return fmt.Errorf("--%s takes one value, and is given %d: make a run for each", flag.Name, len(values))
	}
	return nil
}

// checkTyped goes through the command line again, since a flag keeps only its last value.
func (a *app) checkTyped(cmd *cobra.Command) error {
	values, again := map[string][]string{}, pflag.NewFlagSet("", pflag.ContinueOnError)
	again.AddFlagSet(cmd.Flags())
	again.ParseErrorsAllowlist.UnknownFlags = true
	err := again.ParseAll(a.args, func(flag *pflag.Flag, value string) error {
		values[flag.Name] = append(values[flag.Name], value)
		return nil
	})
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		a.typed[flag.Name], err = true, cmp.Or(err, checkValues(flag, values[flag.Name]))
	})
	return err
}

// flagNames returns the flags of all commands.
func flagNames(root *cobra.Command) (names []string) {
	for _, cmd := range append(root.Commands(), root) {
		cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) { names = append(names, flag.Name) })
	}
	return names
}

// checkVariables refuses a variable that is one slip away from a flag's. Others may be a script's own.
func checkVariables(root *cobra.Command) error {
	const shortest = 5 // Shorter names resemble too much.
	flags := flagNames(root)
	for _, entry := range os.Environ() {
		name, value, _ := strings.Cut(entry, "=")
		if !strings.HasPrefix(name, envPrefix) || value == "" || slices.ContainsFunc(flags, func(flag string) bool { return variable(flag) == name }) {
			continue
		}
		for _, flag := range flags {
			if len(flag) >= shortest && flag != "version" && spelling.Resembles(name, variable(flag)) {
				return fmt.Errorf("%s is no flag's variable; did you mean %s?", name, variable(flag))
			}
		}
	}
	return nil
}

// refuseTyped refuses any of some flags that is on the command line, where it would do nothing.
func (a *app) refuseTyped(why string, flags ...string) error {
	if i := slices.IndexFunc(flags, func(flag string) bool { return a.typed[flag] }); i >= 0 {
		return fmt.Errorf("--%s %s", flags[i], why)
	}
	return nil
}

// preferDeployed keeps the project's own build, named in a variable or the
// config file, from being checked for a pool on a chain.
func (a *app) preferDeployed(o *diff.Options) {
	unlessTyped(a, "state", &o.State)
	unlessTyped(a, "factory", &o.Factory)
	if o.Contracts != "" && !a.typed["contracts"] {
		a.note("The deployed code was checked, and not %s; to check both, give --contracts on the command line.", o.Contracts)
		o.Contracts = ""
	}
}

// dropIdleNode clears a node that only the environment or the config names, unless the factory is to be found there.
func (a *app) dropIdleNode(o *diff.Options) error {
	if a.typed["rpc"] {
		unlessTyped(a, "state", &o.State)
	}
	if o.Factory == "" && !common.IsHexAddress(o.Hook.Code) || o.State != "" {
		unlessTyped(a, "rpc", &o.RPC)
		return a.refuseTyped("is for a factory or a hook on a node, with --rpc", "block")
	}
	return nil
}

func (a *app) note(format string, arguments ...any) {
	a.notes = append(a.notes, fmt.Sprintf(format, arguments...))
}

// scan reads pool files and folders of them, and notes what it did not take.
func (a *app) scan(how fixtures.Reading, paths []string, base *fixtures.Pool) ([]*fixtures.Pool, error) {
	const maxNamed = 20
	found, err := how.Scan(paths, base)
	if err != nil {
		return nil, err
	}
	if base != nil && !found.UsedBase && len(found.Pools) > 0 {
		if err := a.refuseTyped("is for lone ops, and each entry here has a pool of its own", "pool"); err != nil {
			return nil, err
		}
	}
	for _, path := range found.Empty {
		a.note("There is no pool file in %s, so nothing of it was run.", path)
	}
	if names := found.PassedOver; len(names) > maxNamed {
		a.note("Passed over, as no pool files: %s, and %d more.", strings.Join(names[:maxNamed], ", "), len(names)-maxNamed)
	} else if len(names) > 0 {
		a.note("Passed over, as no pool files: %s.", strings.Join(names, ", "))
	}
	return found.Pools, nil
}
