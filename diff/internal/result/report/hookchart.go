package report

import (
	"fmt"
	"image/color"
	"maps"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/diffharness/diffharness/diff/internal/check/hook"
)

func takeChart(h *Hook) *plot.Plot {
	p, top := newPlot("size, in wei", "take, bps"), 1.0
	colours := []color.Color{ink, accent, color.NRGBA{0xdc, 0x26, 0x26, 0xff}, color.NRGBA{0x16, 0xa3, 0x4a, 0xff}, color.NRGBA{0x93, 0x33, 0xea, 0xff}}
	for i, kind := range hook.Taxed {
		f := h.Kinds[kind]
		if f == nil || len(f.BySize) == 0 {
			continue
		}
		var points plotter.XYs
		for _, digits := range slices.Sorted(maps.Keys(f.BySize)) {
			points = append(points, plotter.XY{X: float64(digits - 1), Y: 10_000 * f.BySize[digits].High})
		}
		l := line(points, colours[i], nil)
		if top = max(top, 10_000*f.Take.High); i%2 == 1 { // Lines often lie on one another.
			l.Dashes = []vg.Length{4, 4}
		}
		p.Add(l)
		p.Legend.Add(string(kind), l)
	}
	p.X.Tick.Marker = plot.TickerFunc(func(low, high float64) (ticks []plot.Tick) {
		for power := 6 * (int(low+5) / 6); float64(power) <= high; power += 6 {
			ticks = append(ticks, plot.Tick{Value: float64(power), Label: fmt.Sprint("1e", power)})
		}
		return ticks
	})
	p.Y.Min, p.Y.Max = -top/50, 1.8*top // The legend goes above the lines.
	return p
}

func gasChart(h *Hook) *plot.Plot {
	p := newPlot("thousands of gas", "")
	var names []string
	var means, peaks plotter.Values
	for _, kind := range slices.Backward(hook.Kinds) {
		if f := h.Kinds[kind]; f != nil && f.Accepted > 0 {
			names, means, peaks = append(names, string(kind)), append(means, float64(f.GasSum/f.Accepted)/1000), append(peaks, f.Gas.High/1000)
		}
	}
	bars := func(values plotter.Values, fill color.Color) *plotter.BarChart {
		return &plotter.BarChart{Values: values, Width: 12, Color: fill, LineStyle: draw.LineStyle{Color: ink, Width: 0.8}, Horizontal: true}
	}
	if len(names) > 0 {
		p.Add(bars(peaks, wash), bars(means, ink))
		p.NominalY(names...)
		p.X.Min, p.X.Max = 0, max(slices.Max(peaks), 1)
	}
	return p
}
