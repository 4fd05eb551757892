package model

import (
	"bytes"
	"embed"
	"path/filepath"
	"text/template"

	"github.com/diffharness/diffharness/internal/atomicfile"
	"github.com/diffharness/diffharness/reference/q96"
)

//go:embed *.tmpl
var sources embed.FS

var templates = template.Must(template.ParseFS(sources, "*.tmpl"))

// Export writes a TLA+ module and its config for each model, and an UPPAAL
// network with the constants of the last. It returns the files' paths.
func Export(dir string, models []Model) (paths []string, err error) {
	write := func(name, source string, m Model) {
		var text bytes.Buffer
		if err == nil {
			err = templates.ExecuteTemplate(&text, source, struct {
				Model
				RoundsUp         bool
				TraderX, TraderY int
				Locations        []int
			}{m, m.Rounding == q96.Up, traderX, traderY, []int{0, middleTick, lastTick}})
		}
		if paths = append(paths, filepath.Join(dir, name)); err == nil {
			err = atomicfile.Write(paths[len(paths)-1], text.Bytes())
		}
	}
	for _, m := range models {
		write(m.Module+".tla", "module.tla.tmpl", m)
		write(m.Module+".cfg", "module.cfg.tmpl", m)
	}
	write("CLAMM.xml", "network.xml.tmpl", models[len(models)-1])
	return paths, err
}
