// Package foundry writes a failure as a standalone Foundry test, which fails
// on the pool that was checked and passes on one that behaves like the reference.
package foundry

import (
	"bytes"
	"embed"
	"encoding/hex"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"text/template"

	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/evmharness"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/atomicfile"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

//go:embed *.tmpl
var templates embed.FS

var pages = template.Must(template.ParseFS(templates, "*.tmpl"))

// config makes the folder a Foundry project of its own.
const config = `[profile.default]
fs_permissions = [{ access = "read", path = "/" }]
code_size_limit = 2000000
`

// Covers reports whether a test can show a failure: one of what an op returns,
// logs, moves or stores, in a pool that needs nothing around it; or one of a hook.
func Covers(target *evmharness.Target, f *lockstep.Failure) bool {
	if target.Survey().Hook != nil {
		return f.Demand != nil
	}
	unusual := slices.ContainsFunc(f.Scenario.Steps, func(s fixtures.Step) bool { return s.Op.Setting != nil || s.Op.Kind == reference.Call })
	aboutCalls := strings.HasPrefix(f.Topic, "call") || strings.HasPrefix(f.Allow, "protocol-fee")
	return f.Source == lockstep.Bytecode && target.Pool().Creation != nil && target.Survey().Alone && !unusual && !aboutCalls
}

// Write saves the test under dir, and returns its path. Nothing of the pool
// file's own text goes into it, only numbers.
func Write(dir, name string, target *evmharness.Target, f *lockstep.Failure, lenient lockstep.Leniency) (string, error) {
	s := script{profile: target.Pool().Profile, lenient: lenient, time: 1<<33 + uint64(f.Scenario.Time)}
	page := page{
		Name: "Diffharness_" + strings.ReplaceAll(name, "-", "_"), Admin: address(fixtures.Admin), Code: hex.EncodeToString(target.Pool().Creation),
		Time: s.time, Fee: f.Scenario.Fee, TickSpacing: f.Scenario.TickSpacing,
	}
	tell, layout := s.tell, "pool.sol.tmpl"
	if s.profile == reference.UniswapV4 {
		tell, layout = (&managerScript{script: &s, page: &page}).tell, "manager.sol.tmpl"
	}
	if target.Survey().Hook != nil {
		tell = (&hookScript{managerScript: managerScript{script: &s, page: &page}}).tell
	}
	if err := tell(target, f); err != nil {
		return "", err
	}
	_, page.Account, _ = strings.Cut(contracts.AccountSource(), ";\n") // After the pragma.
	page.Statements = s.statements
	var text bytes.Buffer
	if err := pages.ExecuteTemplate(&text, layout, page); err != nil {
		return "", err
	}
	path := filepath.Join(dir, "test", name+".t.sol")
	if err := atomicfile.Write(filepath.Join(dir, "foundry.toml"), []byte(config)); err != nil {
		return "", err
	}
	return path, atomicfile.Write(path, text.Bytes())
}

// page is what a test's template is filled with.
type page struct {
	Name, Admin, Code string
	Time              uint64
	Statements        []string

	// These are v3's.
	Account     string
	Fee         uint32
	TickSpacing int32

	// These are v4's.
	Manager, Party, Coin string
	Tokens               []string
	Hook                 *hookPage
}

// script is the body of the test.
type script struct {
	profile    reference.Profile
	lenient    lockstep.Leniency
	time       uint64
	statements []string
}

func (s *script) add(format string, arguments ...any) {
	s.statements = append(s.statements, fmt.Sprintf(format, arguments...))
}

func literals(fields []machine.Field, values []machine.Word) string {
	texts := make([]string, len(fields))
	for i, f := range fields {
		switch f.Type {
		case "address":
			texts[i] = address(values[i].Bytes20())
		case "bool":
			texts[i] = f.Format(values[i])
		default:
			texts[i] = f.Type + "(" + f.Format(values[i]) + ")"
		}
	}
	return strings.Join(texts, ", ")
}

func address(a reference.Address) string { return common.Address(a).Hex() }
